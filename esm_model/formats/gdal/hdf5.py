"""What GDAL does not tell of an HDF5 file, as netCDF-4, BAG and S-102 are. h5py finds it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from esm_model.errors import ReadError, SetupError

if TYPE_CHECKING:
    import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: Path) -> bool:
    """Look for the signature, which may follow a block of 512, 1024, 2048 or more bytes."""
    with path.open("rb") as file:
        offset = 0
        while head := file.read(len(_SIGNATURE)):
            if head == _SIGNATURE:
                return True
            offset = file.seek(max(2 * offset, 512))
    return False


def outside_link(path: Path) -> str | None:
    """Describe the first thing in a file that leads to another file, if anything does.

    GDAL follows such links without a word, and has no way to list them. h5py lists them unfollowed.
    """
    with _opened(path) as file:
        from h5py import h5d, h5l, h5o

        def how(name: bytes, link: h5l.LinkInfo) -> str | None:
            if link.type == h5l.TYPE_SOFT:  # to another name in this file
                return None
            if link.type != h5l.TYPE_HARD:
                return "is a link to another file"
            if isinstance(item := h5o.open(file.id, name), h5d.DatasetID):
                layout = item.get_create_plist()
                if layout.get_external_count():
                    return "has its values in another file"
                if layout.get_layout() == h5d.VIRTUAL:
                    return "is a virtual dataset, which draws on other files"
            return None

        def describe(name: bytes, link: h5l.LinkInfo) -> str | None:
            return (way := how(name, link)) and f"{name.decode(errors='replace')!r} {way}"

        found: str | None = file.id.links.visit(describe, info=True)
    return found


def floats_among(path: Path, variable: str, attributes: Iterable[str]) -> set[str]:
    """Return those of some attributes that a variable has in floating point."""
    with _opened(path) as file:
        if (item := _variable(file, variable)) is None:
            return set()
        stated = (key for key in attributes if key in item.attrs)
        return {key for key in stated if item.attrs.get_id(key).dtype.kind == "f"}


def dimension_names(path: Path, variable: str) -> list[str]:
    """Return the names of a variable's dimensions, in their order."""
    with _opened(path) as file:
        dimensions = getattr(_variable(file, variable), "dims", ())
        return [each[0].name.rpartition("/")[2] if each else "" for each in dimensions]


def _variable(file: "h5py.File", variable: str) -> "h5py.Dataset | None":
    def visit(name: str, item: "h5py.HLObject") -> "h5py.Dataset | None":
        return item if name.rpartition("/")[2] == variable and hasattr(item, "dims") else None

    return file.visititems(visit)


@contextmanager
def _opened(path: Path) -> Iterator["h5py.File"]:
    if not find_spec("h5py"):  # It has no wheels for the newest Python, so there it is optional.
        cause = "HDF5 and netCDF-4 files need the package h5py: pip install h5py"
        raise SetupError(cause, file=str(path))
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        cause = f"the HDF5 file is damaged or cut short: {error}"
        raise ReadError(cause, file=str(path)) from error
