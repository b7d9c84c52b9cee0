"""Generates a checkout's bindings, and replaces its files all together or not at all."""

import os
import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from codegen.analysis import analyse
from codegen.building import build_model
from codegen.config import CodegenError, read_config
from codegen.passes import PASSES
from codegen.rendering import render
from esm_model.staging import staging_folder
from esm_model.xml.schemas import Store
from esm_model.xml.schemas.lock import Pin, format_lock
from esm_model.xml.schemas.validation import compile_schemas


class Project:
    """A folder with `schemas/`, `codegen/bindings.toml` and `generated/`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.config = read_config(root / "codegen" / "bindings.toml")
        self.output = root / "generated" / self.config.root
        cache = os.environ.get("ESM_SCHEMAS") or root / "schemas" / "cache"
        self.store = Store(root / "schemas", Path(cache))

    def committed(self) -> dict[str, str]:
        """Return the text of the generated files as they are now."""
        return {
            path.relative_to(self.output).as_posix(): path.read_text("utf-8", errors="replace")
            for path in self.output.rglob("*")
            if path.is_file() and "__pycache__" not in path.parts and path.name[0] != "."
        }

    def generate(self, store: Store) -> dict[str, str]:
        """Return the text of the generated files as they should be."""
        compile_schemas(store)  # xsdata accepts much that is not a valid schema
        model = build_model(analyse(store, self.config), self.config)
        for apply in PASSES:
            apply(model)
        return render(model)

    def trial_store(self, folder: Path, changes: Mapping[Pin, bytes]) -> Store:
        """Return a copy of the schemas, in an empty folder, with some files changed or added."""
        store = Store(folder, folder / "cache")
        pins = self.store.pins | {pin.name: pin for pin in changes}
        shutil.copytree(self.store.home / "project", folder / "project")
        store.lock.write_text(format_lock(pins.values()), encoding="utf-8", newline="\n")
        for name, pin in store.pins.items():  # read back, which refuses a name outside the cache
            data = changes[pin] if pin in changes else self.store.read(name)
            (store.cache / name).parent.mkdir(parents=True, exist_ok=True)
            (store.cache / name).write_bytes(data)
        return store

    def save(self, generated: Mapping[str, str], others: Mapping[Path, bytes]) -> None:
        """Replace the generated folder and some other files, undoing it all if one step fails."""
        try:
            with ExitStack() as cleanup, ExitStack() as undo:
                swaps = []
                for target in (*others, self.output):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    new = cleanup.enter_context(staging_folder(target.parent)) / "new"
                    if target in others:
                        new.write_bytes(others[target])
                    else:
                        _write_folder(new, generated)
                    swaps.append((target, new, new.with_name("old")))
                for target, new, old in swaps:
                    if target.exists():
                        target.rename(old)
                        undo.callback(old.rename, target)
                    new.rename(target)
                    undo.callback(target.rename, new)
                undo.pop_all()
        except OSError as error:
            raise CodegenError(f"cannot write the output: {error}") from error


def _write_folder(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
