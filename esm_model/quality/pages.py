"""HTML pages that need no other file, no script and no network.

Each extends `templates/page.html.jinja2`, which has the style and the marking's banners, and fills
its blocks `title`, `style` and `main`.
"""

import base64
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from esm_model import clock
from esm_model.model.base import NOT_XML
from esm_model.model.markings.marking import Marking

if TYPE_CHECKING:
    import jinja2
    from numpy.typing import NDArray


def storable(text: object) -> str:
    """Spell out what XML and UTF-8 cannot hold: control characters, and a name's stray bytes."""
    return NOT_XML.sub(lambda c: ascii(c[0])[1:-1], str(text))


def templates(*packages: str) -> "jinja2.Environment":
    """Return the templates of this package and of others. They escape whatever goes into them."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, (*packages, __package__)))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def page(template: str, marking: Marking, **values: object) -> bytes:
    """Fill a template. It also gets `made`, a sentence that gives our version and the date."""
    made = f"Made by esm-model {version('esm-model')} on {clock.now():%Y-%m-%d at %H:%M} UTC."
    filled = templates().get_template(template).render(values, marking=marking, made=made)
    return storable(filled).encode()


def png_uri(colours: "NDArray[Any]") -> str:
    """Return a picture as a `data:` address. It has rows, columns and RGB or RGBA from 0 to 255."""
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    height, width, count = colours.shape
    anywhere = Affine.scale(2, -2)  # without a transform, rasterio warns
    with MemoryFile() as memory:
        with memory.open("PNG", width, height, count, transform=anywhere, dtype="uint8") as png:
            png.write(colours.astype("uint8").transpose(2, 0, 1))
        return f"data:image/png;base64,{base64.b64encode(memory.read()).decode()}"
