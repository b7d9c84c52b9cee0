"""A folder with copies of the schemas that others import, as `--imports` names one."""

import functools
from contextlib import suppress
from pathlib import Path, PurePosixPath

from lxml import etree

from esm_model.errors import ReadError
from esm_model.xml.schemas.store import XS, joined


class Copies:
    """The folder, which may mirror the web or be laid out in any other way."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise ReadError("this is not a folder of schemas", file=str(folder))
        self.folder = folder

    def imported(self, namespace: str, address: str) -> list[Path]:
        """Return the copy at an address, or else those that make up a namespace."""
        if found := self.included({namespace}, address):
            return found
        own = [path for path, schema in self._schemas.items() if _target(schema) == namespace]
        parts = {
            PurePosixPath(joined("", link.get("schemaLocation", ""))).name
            for path in own
            for link in self._schemas[path].iterchildren(XS + "include")
        }
        # Files that include each other in a circle have no first one.
        return [path for path in own if path.name not in parts] or own[:1]

    def included(self, namespaces: set[str], address: str) -> list[Path]:
        """Return the copies in some namespaces whose paths end most like an address."""
        likeness = {
            path: shared_ending(path, address)
            for path, schema in self._schemas.items()
            if _target(schema) in namespaces
        }
        best = max(likeness.values(), default=0)
        return [path for path, shared in likeness.items() if shared == best > 0]

    @functools.cached_property
    def _schemas(self) -> dict[Path, etree._Element]:
        """Whatever else the folder holds is passed over."""
        # Not at the top: it needs the bindings, and their generator needs this module.
        from esm_model.xml.parsing import parse

        found = {}
        for path in sorted(self.folder.rglob("*")):
            with suppress(OSError, ReadError):
                if path.suffix.lower() in (".xsd", "") and path.is_file():
                    found[path] = parse(path.read_bytes()).root
        return {path: root for path, root in found.items() if root.tag == XS + "schema"}


def shared_ending(path: Path, name: str) -> int:
    """Count the steps that a path and the name of a schema have in common at their ends."""
    parts, steps = path.absolute().parts, name.split("/")
    return sum(steps[-n:] == [*parts[-n:]] for n in range(1, len(steps) + 1))


def _target(schema: etree._Element) -> str:
    return schema.get("targetNamespace", "")
