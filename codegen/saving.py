"""Reads and replaces generated files, all together or not at all."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from esm_model.files.staging import staging_folder

from .config import CodegenError


def read_folder(folder: Path) -> dict[str, str]:
    """Return the text of the files in a generated folder, by their paths within it."""
    return {
        path.relative_to(folder).as_posix(): path.read_text("utf-8", errors="replace")
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and path.name[0] != "."
    }


def save(folder: Path, generated: Mapping[str, str], others: Mapping[Path, bytes]) -> None:
    """Replace a generated folder and some other files, undoing it all if one step fails."""
    try:
        with ExitStack() as cleanup, ExitStack() as undo:
            swaps = []
            for target in (*others, folder):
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
        cause = f"cannot write the output: {error.strerror or error}"
        raise CodegenError(cause, file=str(error.filename or folder)) from error


def _write_folder(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
