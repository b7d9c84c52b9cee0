"""Application schemas: an agency's own XSDs, which build on the official ones.

They are read from files, with all that they include and import. An import of an official namespace
always means the official schema, wherever it points. Nothing is ever fetched.
"""

import os
import re
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from lxml import etree

from esm_model.errors import ReadError, cause_of
from esm_model.xml.schemas.copies import Copies
from esm_model.xml.schemas.store import ENTRY_POINT, XS, Store, joined

# No name in the lock has a colon, so none can be mistaken for one of these.
_FILES, _HUBS = "files:/", "hubs:/"
_ADDRESS = re.compile(r"[A-Za-z][\w+.-]+:")  # two letters or more: one is a Windows drive


class Namespace(NamedTuple):
    """One namespace of an application schema.

    Attributes:
        uri: Empty for a schema with no target namespace.
        prefix: The prefix that the schemas use for it, if any.
        roots: The names of the files that were given or imported for it. They include the rest.
    """

    uri: str
    prefix: str
    roots: tuple[str, ...]


@dataclass(frozen=True)
class Application(Store):
    """The official schemas and some application schemas, as one store.

    Attributes:
        files: The name and the bytes of each of the application's files.
        namespaces: Its namespaces. The first is that of the first file given.
        official: The official namespaces that it imports.
        moved: The name of each included file that is elsewhere, and that of its copy.
        alone: Whether the entry point leaves out the official schemas.
    """

    files: tuple[tuple[str, bytes], ...]
    namespaces: tuple[Namespace, ...]
    official: frozenset[str]
    moved: tuple[tuple[str, str], ...] = ()
    alone: bool = False

    def read(self, name: str) -> bytes:
        """Return a file's bytes. The entry point imports the application's namespaces too."""
        if name == ENTRY_POINT:
            return self._entry_point()
        if name.startswith(_HUBS):
            space = self.namespaces[int(name.removeprefix(_HUBS))]
            return including(space.uri, [f"../{root}" for root in space.roots])
        return dict(self.files).get(name) or super().read(name)

    def load(self, name: str) -> etree._Element:
        """Return a schema as the store does, with each include led to its copy."""
        schema, copies = super().load(name), dict(self.moved)
        for link in schema.iterchildren(XS + "include", XS + "redefine"):
            if copy := copies.get(link.get("schemaLocation", "")):
                link.set("schemaLocation", copy)
        return schema

    def place(self, name: str) -> str:
        """Return the path of one of the application's files, or else the name."""
        return _shown(name)

    def _parse(self, name: str) -> etree._Element:
        return _schema(self.read(name), name) if is_own(name) else super()._parse(name)

    def _entry_point(self) -> bytes:
        entry = etree.fromstring(super().read(ENTRY_POINT))
        if self.alone:
            entry.clear()
        # Only a schema with a namespace may import one with none.
        entry.set("targetNamespace", "urn:esm-model:entry-point")
        for number, space in enumerate(self.namespaces):
            link = etree.SubElement(entry, XS + "import", schemaLocation=f"../{_HUBS}{number}")
            if space.uri:
                link.set("namespace", space.uri)
        return etree.tostring(entry)


def read_application(
    paths: Iterable[str | os.PathLike[str]], store: Store, imports: Path | None = None
) -> Application:
    """Read schemas, with the files that they include and import.

    Args:
        paths: XSD files. Each also answers any import of its namespace.
        store: The official schemas.
        imports: A folder with copies of those that are elsewhere, matched by address or namespace.

    Raises:
        ReadError: A file is missing or is no schema, or a schema needs one at a remote address.
    """
    return _Gatherer(store, imports).gather([_name_of(path) for path in paths])


def including(namespace: str, locations: Iterable[str]) -> bytes:
    """Return a schema that includes others. libxml2 imports only one file for each namespace."""
    schema = etree.Element(XS + "schema", nsmap={"xs": XS[1:-1]})
    if namespace:
        schema.set("targetNamespace", namespace)
    for location in locations:
        etree.SubElement(schema, XS + "include", schemaLocation=quote(location))
    return etree.tostring(schema, pretty_print=True)


def is_own(name: str) -> bool:
    """Tell whether a name is that of one of an application's files."""
    return name.startswith(_FILES)


def path_of(name: str) -> Path:
    """Return the absolute path of one of an application's files."""
    return Path(url2pathname(quote("/" + name.removeprefix(_FILES), safe="/:")))


def _name_of(path: str | os.PathLike[str]) -> str:
    return _FILES + Path(os.path.normpath(Path(path).absolute())).as_posix().lstrip("/")


def _shown(name: str) -> str:
    if not is_own(name):
        return name
    path = path_of(name)
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _schema(data: bytes, name: str) -> etree._Element:
    # Not at the top: it needs the bindings, and their generator needs this module.
    from esm_model.xml.parsing import parse

    root = parse(data, _shown(name)).root
    if root.tag != XS + "schema":
        cause = f"this is not an XML schema: its root element is {etree.QName(root).localname}"
        raise ReadError(cause, file=_shown(name))
    return root


class _Gatherer:
    """Follows includes and imports, nearest first."""

    def __init__(self, store: Store, imports: Path | None) -> None:
        self.store = store
        self.copies = Copies(imports) if imports else None
        self.files: dict[str, bytes] = {}
        self.schemas: dict[str, etree._Element] = {}
        self.waiting: deque[str] = deque()
        self.given: set[str] = set()
        self.roots: dict[str, list[str]] = {}
        self.included: set[str] = set()
        self.official: set[str] = set()
        self.moved: dict[str, str] = {}
        self.missing: dict[str, ReadError] = {}

    def gather(self, names: list[str]) -> Application:
        for name in names:
            uri = self.open(name).get("targetNamespace", "")
            if uri in self.store.locations:
                cause = f"{uri} is an official namespace. An application schema needs its own"
                raise ReadError(cause, file=_shown(name))
            self.given.add(uri)
            self.add_root(uri, name)
        while self.waiting:
            name = self.waiting.popleft()
            for link in self.schemas[name].iterchildren(XS + "include", XS + "redefine"):
                self.include(name, link)
            for link in self.schemas[name].iterchildren(XS + "import"):
                self.import_(name, link)
        # A file with no namespace takes that of the schema which includes it.
        if "" in self.given and self.included.issuperset(self.roots[""]) and len(self.roots) > 1:
            del self.roots[""]
        self.require_all()
        prefixes = self.prefixes()
        spaces = (Namespace(uri, prefixes.get(uri, ""), (*r,)) for uri, r in self.roots.items())
        files = tuple(pair for pair in self.files.items() if is_own(pair[0]))
        home, cache = self.store.home, self.store.cache
        whole = not self.store.on_demand.isdisjoint(self.official)
        official, moved = frozenset(self.official), tuple(self.moved.items())
        return Application(home, cache, files, tuple(spaces), official, moved, whole=whole)

    def open(self, name: str) -> etree._Element:
        if name not in self.schemas:
            try:
                data = path_of(name).read_bytes() if is_own(name) else self.store.read(name)
            except OSError as error:
                cause = f"cannot read this schema: {cause_of(error)}"
                raise ReadError(cause, file=_shown(name)) from error
            self.files[name], self.schemas[name] = data, _schema(data, name)
            self.waiting.append(name)
        return self.schemas[name]

    def add_root(self, uri: str, name: str) -> None:
        roots = self.roots.setdefault(uri, [])
        # Two copies of one file would declare everything twice.
        if all(self.files[root] != self.files[name] for root in roots):
            roots.append(name)

    def exists(self, name: str) -> bool:
        return path_of(name).is_file() if is_own(name) else name in self.store.pins

    def include(self, name: str, link: etree._Element) -> None:
        location = link.get("schemaLocation", "").strip()
        target = joined(name, location)
        if self.copies and not self.exists(target):
            namespaces = {"", self.schemas[name].get("targetNamespace", "")}
            if found := self.copies.included(namespaces, target):
                self.moved[target] = _name_of(found[0])
                target = self.moved[target]
        if self.exists(target):
            self.open(target)
            self.included.add(target)
        else:
            why = "but nothing is fetched" if _ADDRESS.match(location) else "which is missing"
            self.missing[target] = self.fault(name, link, f"it includes {location}, {why}")

    def import_(self, name: str, link: etree._Element) -> None:
        uri, location = link.get("namespace", ""), link.get("schemaLocation", "").strip()
        if uri in self.store.locations:
            self.official.add(uri)
            return
        if uri in self.given:
            return
        target = joined(name, location)
        if location.startswith("file:"):
            target = _name_of(url2pathname(urlsplit(location).path))
        elif Path(location).is_absolute():
            target = _name_of(location)
        if location and self.exists(target):
            if (found := self.open(target).get("targetNamespace", "")) != uri:
                cause = f"it imports {uri!r} from {location}, whose target namespace is {found!r}"
                raise self.fault(name, link, cause)
            self.add_root(uri, target)
        elif self.copies and (paths := self.copies.imported(uri, target if location else "")):
            for copy in map(_name_of, paths):
                self.open(copy)
                self.add_root(uri, copy)
        else:
            why = "but nothing is fetched" if _ADDRESS.match(location) else "which is missing"
            source = f" from {location}, {why}" if location else ", and does not say from where"
            cause = f"it imports {uri or 'a schema with no namespace'}{source}"
            self.missing.setdefault(uri, self.fault(name, link, cause))

    def require_all(self) -> None:
        faults = [fault for needed, fault in self.missing.items() if needed not in self.roots]
        folder = self.copies.folder if self.copies else "a folder, and name it with --imports"
        if len(faults) > 1:
            lines = "".join(f"\n  {fault}" for fault in faults)
            raise ReadError(f"{len(faults)} schemas are missing. Put copies in {folder}:{lines}")
        for fault in faults:
            fault.cause += f". Put a copy in {folder}"
            raise fault

    def fault(self, name: str, link: etree._Element, cause: str) -> ReadError:
        return ReadError(cause, f"{_shown(name)}:{link.sourceline}", _shown(name))

    def prefixes(self) -> Mapping[str, str]:
        """Return the first prefix met for each namespace. `tns` is any schema's word for itself."""
        declared = (pair for schema in self.schemas.values() for pair in schema.nsmap.items())
        return {uri: prefix for prefix, uri in reversed([*declared]) if prefix and prefix != "tns"}
