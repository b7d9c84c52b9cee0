"""Tell whether an HDF5 file keeps anything in other files. netCDF-4, BAG and S-102 are HDF5.

GDAL follows such links without a word, and has no way to list them. h5py lists them unfollowed.
"""

from pathlib import Path

from esm_model.errors import ReadError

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

    Raises:
        ReadError: The file is damaged.
    """
    import h5py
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

    try:
        with h5py.File(path, "r", locking=False) as file:
            found: str | None = file.id.links.visit(describe, info=True)
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        cause = f"the HDF5 file is damaged or cut short: {error}"
        raise ReadError(cause, file=str(path)) from error
    return found
