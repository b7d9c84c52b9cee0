"""The one place where text files are read and decoded."""

import json
import os
from pathlib import Path
from typing import Any

from esm_model.errors import LimitError, ReadError, cause_of

SAVE_AS_UTF8 = "Save the file as UTF-8"


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """Read a file, or its first `limit` bytes."""
    try:
        with path.open("rb") as file:
            # Asking for a large limit would reserve all of it.
            size = os.fstat(file.fileno()).st_size
            return file.read(limit if size > limit or not size else -1)
    except OSError as error:
        is_folder = os.path.isdir(path)  # noqa: PTH112 - never raises
        cause = "this is a folder, not a file" if is_folder else cause_of(error)
        raise ReadError(cause, file=str(path)) from error


def read_json(path: Path) -> Any:
    """Read and parse a JSON file."""
    try:
        return json.loads(read_bytes(path), object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        raise _not_utf8(error.object, error.start, str(path)) from error
    except json.JSONDecodeError as error:
        raise ReadError(f"not JSON: {error.msg}", f"line {error.lineno}", str(path)) from error
    except RecursionError as error:
        raise LimitError("the JSON is nested too deeply", file=str(path)) from error
    except ValueError as error:
        raise LimitError("a number has thousands of digits", file=str(path)) from error
    except ReadError as error:
        error.file = str(path)
        raise


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON lets the last of two equal keys win, which could hide a marking."""
    table: dict[str, object] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value:
            raise ReadError(f"the key {key!r} appears twice in one object")
    return table


def read_text(path: Path) -> str:
    """Read a text file. See `decode_text`."""
    return decode_text(read_bytes(path), str(path))


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, and make every line end a line feed.

    Raises:
        ReadError: It is not UTF-8 text. `name` is the file's.
    """
    data = data.rstrip(b"\0\x1a")  # the end marks of C and of DOS
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise _not_utf8(error.object, error.start, name) from error
    if "\0" in text:
        raise _not_utf8(data, data.index(0), name)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _not_utf8(data: bytes, offset: int, name: str) -> ReadError:
    cause = f"the byte 0x{data[offset]:02X} is not UTF-8 text. {SAVE_AS_UTF8}"
    return ReadError(cause, f"line {len(data[: offset + 1].splitlines())}", name)
