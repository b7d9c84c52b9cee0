"""`--update`: new contents for the checkout's schema files, or files that they now include."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from lxml import etree

from esm_model.xml.schemas import Store
from esm_model.xml.schemas.store import Pin, checksum

from .config import CodegenError
from .project import Change


def update(
    store: Store, paths: Sequence[Path], names: Sequence[str], addresses: Sequence[str]
) -> Change:
    """Return the change that puts each file in the place of the one that it is meant for."""
    change = Change()
    own = [path.relative_to(store.home).as_posix() for path in store.home.glob("project/**/*.xsd")]
    for path, name, address in zip_longest(paths, names, addresses):
        try:
            data = path.read_bytes()
        except OSError as error:
            raise CodegenError(f"cannot read it: {error.strerror}", file=str(path)) from error
        name = name or _name_for(path, _namespace(data, path), [*store.pins, *sorted(own)], store)
        if name in own:
            change.files[f"schemas/{name}"] = data
        else:
            change.pinned[Pin(name, address or "", checksum(data))] = data
    return change


def _namespace(data: bytes, path: Path) -> str:
    parser = etree.XMLParser(no_network=True, resolve_entities=False)
    try:
        return etree.fromstring(data, parser).get("targetNamespace", "")
    except etree.XMLSyntaxError as error:
        raise CodegenError(f"the schema is not well-formed: {error.msg}", file=str(path)) from error


def _name_for(path: Path, namespace: str, names: list[str], store: Store) -> str:
    """Of the files of a namespace, return the one whose name has the longest ending of a path."""
    parts = path.absolute().parts

    def shared_ending(name: str) -> int:
        steps = name.split("/")
        return sum(steps[-n:] == [*parts[-n:]] for n in range(1, len(steps) + 1))

    named = [name for name in names if shared_ending(name)]
    alike = [name for name in named if store.load(name).get("targetNamespace", "") == namespace]
    longest = max(map(shared_ending, alike), default=0)
    best = [name for name in alike if shared_ending(name) == longest]
    if len(best) == 1:
        return best[0]
    if best:
        cause = f"could be any of {', '.join(best)}"
    elif named:
        cause = f"is for {namespace or 'no namespace'}, unlike {named[0]}"
    else:
        cause = "is not in the lock"
    advice = "Give its --name, or bind a new namespace with --add"
    raise CodegenError(f"this file {cause}. {advice}", file=str(path))
