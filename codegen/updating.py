"""`--update`: new contents for the checkout's schema files, or files that they now include."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from lxml import etree

from esm_model.xml.schemas import Store
from esm_model.xml.schemas.copies import shared_ending
from esm_model.xml.schemas.store import Pin, checksum

from .config import CodegenError
from .project import SETTINGS, Change, Project

_FORMER = "[former_namespaces]"
_REFERENCES = ("base", "itemType", "memberTypes", "ref", "substitutionGroup", "type")


def update(
    project: Project, paths: Sequence[Path], names: Sequence[str], addresses: Sequence[str]
) -> Change:
    """Return the change that puts each file in the place of the one that it is meant for."""
    change, store = Change(), project.store
    own = [path.relative_to(store.home).as_posix() for path in store.home.glob("project/**/*.xsd")]
    known = [*store.pins, *sorted(own)]
    given: dict[str, bytes] = {}
    for path, name, address in zip_longest(paths, names, addresses):
        try:
            data = path.read_bytes()
        except OSError as error:
            raise CodegenError(f"cannot read it: {error.strerror}", file=str(path)) from error
        namespace = _namespace(data, path)
        name = name or _name_for(path, namespace, known, store)
        given[name] = data
        if name in own:
            change.files[f"schemas/{name}"] = data
        else:
            change.pinned[Pin(name, address or "", checksum(data))] = data
        old = store.load(name).get("targetNamespace") if name in known else None
        if old and old != namespace:
            if not namespace or namespace in store.locations:
                cause = f"{name} is for {old}, and cannot become {namespace or 'no namespace'}"
                raise CodegenError(cause, file=str(path))
            change.renamed[old] = namespace
    for old, new in change.renamed.items():
        _require_moved(old, [name for name in store.pins if name not in given], store)
        _rename(old, new, [f"schemas/{name}" for name in own], project, change)
    return change


def _require_moved(old: str, names: list[str], store: Store) -> None:
    """Upstream files are never edited, so each that needs a namespace must come anew with it."""

    def needs(schema: etree._Element) -> bool:
        return schema.get("targetNamespace") == old or any(
            element.nsmap.get(name.rpartition(":")[0] or None) == old
            for element in schema.iter("*")
            for key in _REFERENCES
            for name in element.get(key, "").split()
        )

    if stale := [name for name in names if needs(store.load(name))]:
        cause = f"these files still use {old}. Give their new versions too:"
        raise CodegenError("\n  ".join([cause, *stale]))


def _rename(old: str, new: str, schemas: list[str], project: Project, change: Change) -> None:
    """Change a namespace in the checkout's own files, and note what it was for the readers."""
    for file in (*schemas, SETTINGS):
        text = (change.files.get(file) or (project.root / file).read_bytes()).decode()
        changed = re.sub(f"(?<=[\"']){re.escape(old)}(?=[\"'])", lambda _: new, text)
        packages = (p.name for p in project.config.packages.values() if p.namespace == old)
        if file == SETTINGS and (package := next(packages, None)):
            changed = re.sub(f'(?m)^"{re.escape(new)}" = .*\n', "", changed)  # if it goes back
            start, _, rest = changed.partition(f"\n{_FORMER}\n")
            changed = f'{start}\n{_FORMER}\n"{old}" = "{package}"\n{rest}'
        if changed != text:
            change.files[file] = changed.encode()


def _namespace(data: bytes, path: Path) -> str:
    parser = etree.XMLParser(no_network=True, resolve_entities=False)
    try:
        return etree.fromstring(data, parser).get("targetNamespace", "")
    except etree.XMLSyntaxError as error:
        raise CodegenError(f"the schema is not well-formed: {error.msg}", file=str(path)) from error


def _name_for(path: Path, namespace: str, names: list[str], store: Store) -> str:
    """Of the files of a namespace, or of another version of it, return the one most like a path."""
    named = {
        name: store.load(name).get("targetNamespace", "")
        for name in names
        if shared_ending(path, name)
    }
    alike = [name for name, own in named.items() if own == namespace]
    if not alike and namespace not in store.locations:
        alike = [name for name, own in named.items() if _words(own) == _words(namespace)]
    longest = max((shared_ending(path, name) for name in alike), default=0)
    best = [name for name in alike if shared_ending(path, name) == longest]
    if len(best) == 1:
        return best[0]
    if best:
        cause = f"could be any of {', '.join(best)}"
    elif named:
        cause = f"is for {namespace or 'no namespace'}, unlike {next(iter(named))}"
    else:
        cause = "is not in the lock"
    advice = "Give its --name, or bind a new namespace with --add"
    raise CodegenError(f"this file {cause}. {advice}", file=str(path))


def _words(namespace: str) -> list[str]:
    """Return what the versions of a namespace have in common."""
    return re.findall(
        "[a-z]{2,}", namespace.lower().removeprefix("http://").removeprefix("https://")
    )
