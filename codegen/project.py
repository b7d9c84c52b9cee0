"""A checkout: where its schemas and settings are, and how a change to them is tried out."""

import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from esm_model.xml.schemas import Store
from esm_model.xml.schemas.store import Pin, format_lock, parse_lock

from .config import read_config
from .generating import generate

SETTINGS = "codegen/bindings.toml"
LOCK = "schemas/upstream.lock"


@dataclass
class Change:
    """A change to a checkout's schemas.

    Attributes:
        pinned: Upstream files to put in the lock and the cache.
        files: The checkout's own files, by their paths within it.
        renamed: The namespaces that change, and what each becomes.
    """

    pinned: dict[Pin, bytes] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)


class Project:
    """A folder with `schemas/`, `codegen/bindings.toml` and `generated/`."""

    def __init__(self, root: Path, cache: str | None = None) -> None:
        self.root = root
        self.config = read_config(root / SETTINGS)
        self.output = root / "generated" / self.config.root
        self.store = Store(root / "schemas", Path(cache or root / "schemas" / "cache"), whole=True)
        # A cache that the user names may be shared with other checkouts, so it is only read.
        self.pinned_folder = self.store.updated if cache else self.store.cache

    def generate(self, change: Change | None = None) -> dict[str, str]:
        """Return the text of the generated files as they should be, after a change if any."""
        if change is None:
            return generate(self.store, self.config)
        with tempfile.TemporaryDirectory() as folder:
            trial = Path(folder)
            shutil.copytree(self.store.home / "project", trial / "schemas" / "project")
            changed = {pin.name: data for pin, data in change.pinned.items()}
            files = {SETTINGS: (self.root / SETTINGS).read_bytes(), LOCK: self._lock(change)}
            for name in {*self.store.pins, *changed}:
                files[f"schemas/cache/{name}"] = (
                    changed[name] if name in changed else self.store.read(name)
                )
            for name, data in (files | change.files).items():
                (trial / name).parent.mkdir(parents=True, exist_ok=True)
                (trial / name).write_bytes(data)
            return Project(trial).generate()

    def files_of(self, change: Change) -> dict[Path, bytes]:
        """Return the files to write, beside the bindings, to make a change."""
        files = {self.root / name: data for name, data in change.files.items()}
        files |= {self.pinned_folder / pin.name: data for pin, data in change.pinned.items()}
        return files | ({self.store.lock: self._lock(change)} if change.pinned else {})

    def _lock(self, change: Change) -> bytes:
        text = format_lock((self.store.pins | {pin.name: pin for pin in change.pinned}).values())
        parse_lock(text, self.store.lock)  # which refuses a name outside the cache
        return text.encode()
