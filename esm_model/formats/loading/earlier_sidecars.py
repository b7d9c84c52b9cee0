"""What lies beside a file that is about to be written, and would be taken to describe it.

Our own sidecars are written again or removed. Anybody else's stop the work: left there they would
misdescribe the new file, and they are not ours to delete.
"""

from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from esm_model.dmf.detect import is_record, records_in
from esm_model.dmf.topics.foreign_markings import may_be_metadata
from esm_model.errors import ReadError, WriteError
from esm_model.files.inputs import is_same_name
from esm_model.files.side_files import (
    descriptions_beside,
    files_beside,
    is_own_facts,
    world_files,
)
from esm_model.files.text import read_bytes
from esm_model.formats.gdal.aux_xml import aux_beside, is_replaceable
from esm_model.formats.loading.opening import read_source
from esm_model.formats.loading.own_facts import namesakes
from esm_model.formats.options import Options
from esm_model.model.markings.marking import Marking
from esm_model.xml.parsing import read_xml

_GML = "{http://www.opengis.net/gml"  # as the namespaces of GMLCOV and GMLJP2 also begin


def own_documents(path: Path, *, besides: Collection[Path] = ()) -> list[Path]:
    """Return the records and the GML that we wrote for a data file of this name."""
    return [side for side, is_ours in _documents(path, besides).items() if is_ours]


def gdal_sidecars(path: Path) -> list[Path]:
    """Return the files that would give GDAL an earlier file's scale, voids, overviews or place."""
    worlds = world_files(path) if path.exists() else []
    shared = [side for other in namesakes(path) for side in world_files(other)] if worlds else []
    return [
        *(side for suffix in (".aux.xml", ".msk", ".ovr") for side in files_beside(path, suffix)),
        *(side for side in worlds if side not in shared),
    ]


def refuse_others(path: Path, *, written: Collection[Path], read: Collection[Path]) -> None:
    """Raise WriteError if a sidecar of a data file is somebody's own work.

    Args:
        path: The file, which need not exist.
        written: The sidecars that the user has asked to have replaced.
        read: The files that the new one is made from, whose facts go into it.
    """

    def is_read(side: Path) -> bool:
        return any(is_same_name(side, each) for each in read)

    is_in_place, auxes = is_read(path), aux_beside(path)
    for side in (side for side in gdal_sidecars(path) if not is_read(side)):
        if not (is_replaceable(side) if side in auxes else side.suffix.lower() == ".ovr"):
            raise in_the_way(side, path)
    for side, is_ours in _documents(path, written).items():
        if is_ours and not is_in_place and _says_more(side, path):
            raise in_the_way(side, path, f"it says other things than {path.name} does")
        if not is_ours and (is_in_place or not is_read(side)):
            raise in_the_way(side, path)


def in_the_way(side: Path, path: Path, why: str = "esm-model did not write it") -> WriteError:
    """Return the error for a sidecar that can neither stay nor be replaced."""
    cause = (
        f"this would be taken to describe the new {path.name}, and is not replaced, as {why}; "
        "move or remove it, or write to another name"
    )
    return WriteError(cause, file=str(side))


def names_in(document: Path) -> set[str]:
    """Return the texts by which a record or GML names its data file."""
    root = _root(document)
    if root is None:
        return set()
    citation = "{*}identificationInfo/*/{*}citation/*/{*}identifier/*/{*}code"
    elements = (
        root.iterfind(citation) if is_record(root) else root.iter("{*}fileReference", "{*}fileName")
    )
    texts = ("".join(map(str, each.itertext())).strip() for each in elements)
    return {name for text in texts for name in (text, unquote(text).removeprefix("./"))}


def is_gml(document: Path) -> bool:
    """Tell whether a file is a GML document, of any schema."""
    root = _root(document)
    return root is not None and any(str(n).startswith(_GML) for n in (root.tag, *root.attrib))


def _documents(path: Path, besides: Collection[Path]) -> dict[Path, bool]:
    """Return each document that describes the file and no namesake, and whether we wrote it."""
    sides = [side for side in descriptions_beside(path) if side != path and not is_own_facts(side)]
    if all(side in besides for side in sides):
        return {}
    named = {side: names_in(side) for side in sides}
    others = {other.name for other in namesakes(path)}
    # A record has the producer's identifier, if there is one, but its GML still names the file.
    is_claimed = any(path.name in names for names in named.values())
    found = {}
    for side in (side for side in sides if side not in besides):
        is_ours = _is_ours(side)
        if path.name in named[side]:
            found[side] = is_ours
        elif named[side] & others or is_gml(side) or not may_be_metadata(read_bytes(side)):
            continue
        elif is_ours and is_claimed:
            found[side] = True
        elif path.exists() and (not others or side.name.startswith(f"{path.name}.")):
            found[side] = is_ours
    return found


def _root(document: Path) -> etree._Element | None:
    with suppress(ReadError):
        return read_xml(document).root
    return None


def _is_ours(document: Path) -> bool:
    """Our records have an id that ends in `_dmf`, and our GML has one of them inside."""
    root = _root(document)
    if root is None or is_record(root) == (document.suffix.lower() == ".gml"):
        return False
    return any(record.get("id", "").endswith("_dmf") for record in records_in(root))


def _says_more(document: Path, path: Path) -> bool:
    """Tell whether a document of ours was edited, or has facts that the file itself never had."""
    try:
        source = read_source(path, Options(tolerant=True))
    except ReadError:
        return False  # The file is gone or damaged, and with it what the document was about.
    with closing(source):
        inside = [record.facts.metadata for record in source.records if record.embedded]
        # The record beside several coverages has the marking of them all.
        marking = asdict(Marking.of_whole(each.marking for each in inside))
        inside += [each.replace(**marking) for each in inside[:1]]
        beside = (record for record in source.records if record.source == str(document))
        return any(record.facts.metadata not in inside for record in beside)
