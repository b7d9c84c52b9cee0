"""Producer files: the keys of `Metadata`, in TOML."""

import os
import re
import tomllib
from pathlib import Path

from pydantic import ValidationError

from esm_model.errors import ReadError
from esm_model.files.text import read_text
from esm_model.findings import Finding, reporting
from esm_model.model.base import Text, explain
from esm_model.model.metadata import Metadata

_HINTS = (
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point"),
    (r"=\s*\d+[-/.]\d+[-/.]\d+", "Write dates as 2024-05-17"),
    (r"=\s*[\u201c\u201e\u2018\u00ab]", 'Use straight quotes (") round text'),
    (r"=\s*\".*\\", "Double a backslash, or put the text in single quotes"),
    (r"=\s*(?:[^\W\d]|0\d)", "Put text in quotes"),
)
_TEXTS = {key for key, field in Metadata.model_fields.items() if field.annotation == Text | None}


def read_metadata(
    path: str | os.PathLike[str], *, findings: list[Finding] | None = None
) -> Metadata:
    """Read a producer file: a TOML file whose keys are the attributes of `Metadata`.

    Raises:
        ReadError: The file is missing, or has a key or a value that is not allowed.
    """
    with reporting(findings) as collected:
        text = read_text(Path(path), collected)
    lines = text.split("\n")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ReadError(_with_hint(str(error), lines), file=str(path)) from error
    except RecursionError as error:
        raise ReadError("the values are nested too deeply", file=str(path)) from error
    except ValueError as error:
        raise ReadError("a number has thousands of digits", file=str(path)) from error
    # A blank value is a form's way of saying "not known".
    table = {key: v for key, v in table.items() if not isinstance(v, str) or v.strip()}
    for key, value in table.items():
        if key in _TEXTS and type(value) in (int, float):
            # TOML reads 1.10 as 1.1 and 12_34 as 1234, which are other editions and sheets.
            as_typed = rf"""(?m)^\s*["']?{key}["']?\s*=\s*{value}\s*(?:#|$)"""
            if type(value) is float or not re.search(as_typed, text):
                cause = f"{key}: this is text, and as a number it may lose digits. Put it in quotes"
                raise ReadError(cause, _line_of_first_key(cause, lines), str(path))
            table[key] = str(value)
    try:
        return Metadata(**table)
    except ValidationError as error:
        cause = explain(error)
        raise ReadError(cause, _line_of_first_key(cause, lines), str(path)) from error


def _with_hint(cause: str, lines: list[str]) -> str:
    number = re.search(r"at line (\d+)", cause)
    line = lines[int(number[1]) - 1] if number else lines[-1]
    hint = next((f". {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f"{cause}: {line.strip()!r}{hint}"


def _line_of_first_key(cause: str, lines: list[str]) -> str:
    key = re.match(r"(?:unknown key ')?([\w-]*)", cause)
    pattern = re.compile(rf"""[\s\["']*{key[1] if key else ""}["']?\s*[=.\]]""")
    return next((f"line {n}" for n, line in enumerate(lines, start=1) if pattern.match(line)), "")
