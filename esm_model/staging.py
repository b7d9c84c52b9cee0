"""A folder in which files are made before they are moved into place."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """Give a new hidden folder, and afterwards remove it with whatever is left in it."""
    # Not tempfile.mkdtemp: on Windows its owner-only access list would stay with the files.
    folder = parent / f".esm-{secrets.token_hex(6)}.part"
    try:
        folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
