"""`esm bindings`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esm_model.cli import options
from esm_model.cli.console import printable
from esm_model.errors import SetupError


def bindings(
    schemas: Annotated[
        list[Path],
        typer.Argument(metavar="XSD", help="Your schema, then any others to bind with it."),
    ],
    package: Annotated[str, typer.Option(metavar="NAME", help="The Python package to make.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to put it in.")
    ] = Path(),
    imports: options.Imports = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make Python classes from your own XML schema.

    They are typed, and extend esm-model's classes for GML and ISO 19139.
    """
    if not all(map(find_spec, ("xsdata", "click", "toposort", "ruff"))):
        raise SetupError("making bindings needs xsdata and ruff: pip install 'esm-model[codegen]'")
    if TYPE_CHECKING:
        from codegen.extension import write_extension
    else:
        from esm_model._codegen.extension import write_extension

    for line in write_extension(schemas, package, output, overwrite, imports):
        typer.echo(printable(line))
