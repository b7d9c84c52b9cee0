"""The HTML templates. Whatever goes into one is escaped."""

import jinja2


def environment() -> jinja2.Environment:
    """Return a new environment, to which a page may add its filters."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
