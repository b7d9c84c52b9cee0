"""Finds, checks and installs schema files. A lock file pins each to an address and a checksum."""

import functools
import hashlib
import http.client
import os
import posixpath
import re
import urllib.error
import urllib.request
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree
from platformdirs import user_cache_path

from esm_model.errors import SetupError, cause_of
from esm_model.files.staging import flush_folder, staging_folder

XS = "{http://www.w3.org/2001/XMLSchema}"
ENTRY_POINT = "project/all.xsd"
_ON_DEMAND = "{urn:esm-model:entry-point}onDemand"
_HOW_TO_INSTALL = "Run `esm schemas install`, with `--from DIR` if you have no network"
_MAX_DOWNLOAD = 16 << 20

_LOCK_HEADER = (
    "# The upstream schemas: name, pinned address and SHA-256, separated by tabs.\n"
    "# Change it with `python -m codegen --update`.\n"
)
# A name becomes a path under the cache, so none may climb out of it.
_LOCK_LINE = re.compile(r"([\w-][\w.-]*(?:/[\w-][\w.-]*)*)\t(\S*)\t([0-9a-f]{64})")


class Pin(NamedTuple):
    """One upstream file.

    Attributes:
        name: Its path in the cache: as a rule, its official address without the scheme.
        address: Where exactly these bytes can be downloaded. Empty if nowhere.
        sha256: Their checksum.
    """

    name: str
    address: str
    sha256: str


def checksum(data: bytes) -> str:
    """Return the checksum as the lock spells it."""
    return hashlib.sha256(data).hexdigest()


def parse_lock(text: str, path: Path) -> dict[str, Pin]:
    """Return the pins by name."""
    pins = {}
    for number, line in enumerate(text.splitlines(), 1):
        if match := _LOCK_LINE.fullmatch(line):
            pins[match[1]] = Pin(*match.groups())
        elif line.strip() and not line.startswith("#"):
            raise SetupError(
                f"expected a relative name, an address and a SHA-256, found {line!r}",
                f"{path}:{number}",
            )
    return pins


def format_lock(pins: Iterable[Pin]) -> str:
    """Return the text of a lock file."""
    return _LOCK_HEADER + "".join("\t".join(pin) + "\n" for pin in sorted(pins))


@dataclass(frozen=True)
class Store:
    """A set of schemas, each known by a name such as `www.w3.org/1999/xlink.xsd`.

    Attributes:
        home: The folder with `upstream.lock` and the project's own schemas, named `project/...`.
        cache: The folder with the upstream files.
        whole: Whether the entry point imports the namespaces that are `on_demand` too.
    """

    home: Path
    cache: Path
    whole: bool = field(default=False, kw_only=True)

    @property
    def lock(self) -> Path:
        """The lock file."""
        return self.home / "upstream.lock"

    @property
    def updated(self) -> Path:
        """Where `python -m codegen` keeps newly pinned files when the cache is not its own."""
        return self.home / "updated"

    @functools.cached_property
    def pins(self) -> dict[str, Pin]:
        """The upstream files, by name."""
        return parse_lock(_read(self.lock).decode(errors="replace"), self.lock)

    @functools.cached_property
    def locations(self) -> dict[str, str]:
        """The name of the one schema for each namespace in the entry point."""
        return {
            link.get("namespace", ""): joined(ENTRY_POINT, link.attrib["schemaLocation"])
            for link in self._parse(ENTRY_POINT).iterchildren(XS + "import")
        }

    @functools.cached_property
    def on_demand(self) -> frozenset[str]:
        """The namespaces that are loaded only where one is used. An older cache lacks them."""
        links = self._parse(ENTRY_POINT).iterfind(f"*[@{_ON_DEMAND}]")
        return frozenset(link.attrib["namespace"] for link in links)

    def read(self, name: str) -> bytes:
        """Return a file's bytes.

        Raises:
            SetupError: It is missing, or is not the file that the lock pins.
        """
        if name.startswith("project/"):
            return _read(self.home / name)
        if name not in self.pins:
            raise SetupError(f"the schema {name} is not in the lock", file=str(self.lock))
        pin, newer = self.pins[name], self.updated / name
        if newer.is_file() and checksum(data := _read(newer)) == pin.sha256:
            return data
        return _read_pinned(self.cache, pin, f". {_HOW_TO_INSTALL}")

    def load(self, name: str) -> etree._Element:
        """Return a schema without its prose, each `schemaLocation` replaced by a name."""
        schema = self._parse(name)
        etree.strip_elements(schema, XS + "annotation")
        for link in () if self.whole else schema.findall(f"*[@{_ON_DEMAND}]"):
            schema.remove(link)
        for link in schema.iterchildren(XS + "import", XS + "include", XS + "redefine"):
            listed = self.locations.get(link.get("namespace", ""))
            if listed and link.tag == XS + "import":
                link.set("schemaLocation", listed)
            elif location := link.get("schemaLocation"):
                link.set("schemaLocation", joined(name, location))
        return schema

    def place(self, name: str) -> str:
        """Return what to call a file in a message."""
        return name

    def is_empty(self) -> bool:
        """Tell whether none of the upstream files is there."""
        return not any((self.cache / name).exists() for name in self.pins)

    def has(self, namespace: str) -> bool:
        """Tell whether a namespace has a schema here, which is installed and sound."""
        return namespace in self.locations and self._holds(self.locations[namespace])

    def install(self, source_dir: str | os.PathLike[str] | None = None) -> None:
        """Fill the cache, from a folder or, given none, from the pinned addresses.

        Every file is checked before the first is written, and each appears atomically. The folder
        is not swapped as a whole, because it may be the user's own, with other things in it.
        """
        files = {
            name: _download(pin) if source_dir is None else _read_pinned(Path(source_dir), pin)
            for name, pin in self.pins.items()
            if not self._holds(name)
        }
        if not files:
            return
        try:
            self.cache.mkdir(parents=True, exist_ok=True)
            with staging_folder(self.cache) as staging:
                for number, (name, data) in enumerate(files.items()):
                    Path(staging, str(number)).write_bytes(data)
                    (self.cache / name).parent.mkdir(parents=True, exist_ok=True)
                for number, name in enumerate(files):
                    Path(staging, str(number)).replace(self.cache / name)
            for folder in {(self.cache / name).parent for name in files}:
                flush_folder(folder)
        except OSError as error:
            cause = f"cannot write the schema cache: {cause_of(error)}"
            raise SetupError(cause, file=str(self.cache)) from error

    def _holds(self, name: str) -> bool:
        try:
            self.read(name)
        except SetupError:
            return False
        return True

    def _parse(self, name: str) -> etree._Element:
        parser = etree.XMLParser(no_network=True, resolve_entities=False, remove_comments=True)
        try:
            return etree.fromstring(self.read(name), parser)
        except etree.XMLSyntaxError as error:
            raise SetupError(f"the schema is not well-formed: {error.msg}", file=name) from error


def default_store() -> Store:
    """Return the store of this checkout or installation. `ESM_SCHEMAS` overrides its cache."""
    home, cache = _default_folders()
    return _store(home, Path(os.environ.get("ESM_SCHEMAS") or cache or _user_cache()).absolute())


def available() -> bool:
    """Tell whether the upstream schemas have been installed.

    A damaged installation counts, so that using it raises an error that names the damaged file.
    """
    return not default_store().is_empty()


def install(source_dir: str | os.PathLike[str] | None = None) -> Path:
    """Install the upstream schemas and return the folder that holds them.

    Args:
        source_dir: A folder laid out like the cache. Without one, the files are downloaded from
            their pinned addresses.

    Raises:
        SetupError: A file is missing or altered. The cache is then as it was.
    """
    store = default_store()
    store.install(source_dir)
    return store.cache


_store = functools.cache(Store)


@functools.cache
def _default_folders() -> tuple[Path, Path | None]:
    package = Path(__file__).resolve().parents[2]
    checkout = package.parent / "schemas"
    if (checkout / "upstream.lock").is_file():
        return checkout, checkout / "cache"
    return package / "_schemas", None


def _user_cache() -> Path:
    return user_cache_path("esm-model", appauthor=False, opinion=False) / "schemas"


def joined(name: str, location: str) -> str:
    """Return the name of the schema that another one refers to."""
    location = unquote(location.strip()).replace("\\", "/")
    _, absolute, rest = location.partition("://")
    path = rest if absolute else posixpath.join(posixpath.dirname(name), location)
    return posixpath.normpath(path)


def _read(path: Path, advice: str = "") -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        cause = "is missing" if isinstance(error, FileNotFoundError) else "cannot be read"
        raise SetupError(f"this schema file {cause}{advice}", file=str(path)) from error


def _read_pinned(folder: Path, pin: Pin, advice: str = "") -> bytes:
    path = folder / pin.name
    return _checked(_read(path, advice), pin, str(path), advice)


def _checked(data: bytes, pin: Pin, origin: str, advice: str = "") -> bytes:
    if (found := checksum(data)) != pin.sha256:
        cause = f"this schema file is altered: its SHA-256 is {found}, not {pin.sha256}{advice}"
        raise SetupError(cause, file=origin)
    return data


def _download(pin: Pin) -> bytes:
    advice = "Install the schemas from a folder, with `--from DIR`"
    if not pin.address.startswith(("https://", "http://")):
        raise SetupError(f"the lock has no address for this schema. {advice}", file=pin.name)
    try:
        with urllib.request.urlopen(pin.address, timeout=30) as response:
            return _checked(response.read(_MAX_DOWNLOAD), pin, pin.address)
    except (OSError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):
            error.close()
        cause = f"cannot download {pin.address}: {error}. {advice}"
        raise SetupError(cause, file=pin.name) from error
