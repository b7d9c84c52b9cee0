"""Producer files: the keys of `Metadata`, in TOML. A DMF record serves as one too."""

import functools
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from esm_model.dmf.topics.foreign_markings import passages_in
from esm_model.errors import ReadError, in_file
from esm_model.files.inputs import remember
from esm_model.files.side_files import banners_beside
from esm_model.files.signatures import is_xml
from esm_model.files.text import read_bytes, read_text
from esm_model.findings import Finding, reporting
from esm_model.formats.any_text import marking_of
from esm_model.formats.table import IMAGE_SUFFIXES
from esm_model.model import metadata_parts
from esm_model.model.base import Model, Text, explain, squash
from esm_model.model.markings.banners import read_level
from esm_model.model.markings.given_marking import CHANGED, is_named, is_overruled
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import (
    Contact,
    Instrument,
    LineageSource,
    Link,
    ProcessStep,
    Translation,
)
from esm_model.model.quality import QualityReport
from esm_model.xml.parsing import read_xml

_HINTS = (
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point"),
    (r"=\s*\d+[-/.]\d+[-/.]\d+", "Write dates as 2024-05-17"),
    (r"=\s*[\u201c\u201e\u2018\u00ab]", 'Use straight quotes (") around text'),
    (r"=\s*\".*\\", "Double a backslash, or put the text in single quotes"),
    (r"=\s*(?:[^\W\d]|0\d)", "Put text in quotes"),
)
_HEADER = re.compile(r"\s*\[\[?([^\]]*)\]\]?\s*(?:#|$)")
_MODELS: list[type[Model]] = [
    *(Metadata, Contact, Link, LineageSource, ProcessStep, Instrument, QualityReport, Translation)
]
_TEXTS = {
    key
    for model in _MODELS
    for key, field in model.model_fields.items()
    if field.annotation in (str, Text | None)
}
_CODES = {
    "surface": metadata_parts.Surface,
    "status": metadata_parts.Status,
    "maintenance": metadata_parts.Maintenance,
    "role": metadata_parts.Role,
    "function": metadata_parts.LinkFunction,
    "kind": metadata_parts.QualityKind,
}
_TABLES = ("contacts", "sources", "process_steps", "instruments", "links", "quality_reports")


def read_metadata(
    path: str | os.PathLike[str], *, findings: list[Finding] | None = None
) -> Metadata:
    """Read a producer file, or the same facts from a DMF record.

    Args:
        path: A TOML file whose keys are the attributes of `Metadata`, or a DMF record.
        findings: Receives everything that was repaired or assumed. Without a list, warnings are
            issued as `EsmWarning`.

    Raises:
        ReadError: The file is missing, or has a key or a value that is not allowed.
    """
    with reporting(findings) as collected:
        if _is_record(Path(path)):
            metadata = _from_record(Path(path), collected)
        else:
            metadata = _from_toml(read_text(Path(path)), path)
    remember(metadata, Path(path))
    return metadata


def facts_to_apply(paths: Sequence[Path], findings: list[Finding]) -> Metadata:
    """Read what `--metadata` names, and merge it in order. The strictest marking holds."""
    facts = _facts_for_other_data(paths[0], findings)
    for path in paths[1:]:
        noticed: list[Finding] = []
        earlier, later = facts, _facts_for_other_data(path, findings)
        if is_named(earlier.marking, later.replaces_marking):
            facts = earlier.updated(later, findings)
            continue
        facts = earlier.followed_by(later, noticed)
        findings += (each for each in noticed if each.rule != CHANGED)
        ours, theirs, both = earlier.marking, later.marking, facts.marking
        if is_overruled(theirs, both) or not set(ours.releasable_to) <= set(both.releasable_to):
            message = (
                f"this file has the marking {theirs.banner}, and the metadata before it "
                f"{ours.banner or 'none'}; the strictest holds, which is {both.banner}"
            )
            findings.append(Finding(CHANGED, "warning", message, str(path)))
    return facts


def _facts_for_other_data(path: Path, findings: list[Finding]) -> Metadata:
    """A record's file name does not pass to other data."""
    metadata = read_metadata(path, findings=findings)
    if (metadata.identifier or "").lower().endswith(IMAGE_SUFFIXES) and _is_record(path):
        return metadata.replace(identifier=None)
    return metadata


def _is_record(path: Path) -> bool:
    # A pipe can be read only once.
    return path.is_file() and is_xml(read_bytes(path, 4096))


def _from_record(path: Path, findings: list[Finding]) -> Metadata:
    """Its marking is also in any of its text, and beside it if it was extracted."""
    from esm_model.dmf.reader import read_document

    with in_file(path):
        document = read_xml(path)
        findings += document.findings
        metadata = read_document(document.root, findings, source=document.source)[1].metadata
    own = metadata.marking
    others = [read_level(banner) for banner in banners_beside(path) if not own.admits(banner)]
    others.append(marking_of(passages_in(document.root, document.source), [own], findings))
    stated = (each for each in others if each != Marking())
    return functools.reduce(Metadata.with_marking, stated, metadata)


def _from_toml(text: str, path: str | os.PathLike[str]) -> Metadata:
    lines = text.split("\n")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ReadError(_with_hint(str(error), lines), file=str(path)) from error
    except RecursionError as error:
        raise ReadError("the values are nested too deeply", file=str(path)) from error
    except ValueError as error:
        raise ReadError("a number has thousands of digits", file=str(path)) from error
    try:
        return Metadata(**_as_meant(table, text))
    except ValueError as error:
        cause = explain(error) if isinstance(error, ValidationError) else str(error)
        if re.match(r"\w+\.\d+: unknown key", cause) and _key_of(cause) in Metadata.model_fields:
            cause += ". If it is a fact of the whole dataset, put it above the first [[table]]"
        raise ReadError(cause, _line_of(cause, lines), str(path)) from error


def _as_meant(table: dict[str, Any], text: str, place: str = "") -> dict[str, Any]:
    """Take a blank value as a form's way of saying "not known", and a whole number as text.

    A code may be spelt in any case, and with spaces.
    """
    meant = {}
    for key, value in table.items():
        if not place and key == "level_only":
            raise ValueError(f"unknown key {key!r}: did you mean 'releasable_to'?")
        if not place and key in _TABLES and not _are_tables(value):
            raise ValueError(f"{key}: write each as a table of its own, under a line [[{key}]]")
        if place == "translations." and not re.fullmatch("[a-z]{3}", key):
            cause = "name the language by its three small letters in ISO 639-2, such as fra"
            raise ValueError(f"{place}{key}: {cause}")
        if key in _CODES and isinstance(value, str):
            word = squash(value.removeprefix("DQ_"))
            value = next((code for code in get_args(_CODES[key]) if squash(code) == word), value)
        elif isinstance(value, dict) and place.count(".") < 2:
            value = _as_meant(value, text, f"{place}{key}.")
        elif isinstance(value, list) and not place:
            value = [
                _as_meant(each, text, f"{key}.{n}.") if isinstance(each, dict) else each
                for n, each in enumerate(value)
            ]
        elif key in _TEXTS and type(value) in (int, float):
            # TOML reads 1.10 as 1.1 and 12_34 as 1234, which are other editions and sheets.
            as_typed = rf"""(?m)(?:^|[{{,])\s*["']?{key}["']?\s*=\s*{value}\s*(?:[#,}}]|$)"""
            if type(value) is float or not re.search(as_typed, text):
                cause = "this is text, and as a number it may lose digits. Put it in quotes"
                raise ValueError(f"{place}{key}: {cause}")
            value = str(value)
        if not isinstance(value, str) or value.strip():
            meant[key] = value
    return meant


def _are_tables(value: object) -> bool:
    return value == "" or (isinstance(value, list) and all(isinstance(v, dict) for v in value))


def _with_hint(cause: str, lines: list[str]) -> str:
    number = re.search(r"at line (\d+)", cause)
    line = lines[int(number[1]) - 1] if number else lines[-1]
    hint = next((f". {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f"{cause}: {line.strip()!r}{hint}"


def _key_of(cause: str) -> str:
    found = re.match(r"(?:[\w.]+: )?unknown key '([\w-]*)", cause)
    return found[1] if found else ""


def _line_of(cause: str, lines: list[str]) -> str:
    """Find the first fault's key, which `cause` gives as `title` or `contacts.1.role`."""
    place = re.match(r"[\w.-]+(?=: )", cause)
    steps = [*(place[0].split(".") if place else []), *filter(None, [_key_of(cause)])]
    if not steps:
        return ""
    name = ".".join(steps[:2]) if steps[0] == "translations" else steps[0]
    headers = [n for n, line in enumerate(lines) if (h := _HEADER.match(line)) and h[1] == name]
    index = int(steps[1]) if steps[1:] and steps[1].isdigit() else 0
    start, key = (headers[index], steps[-1]) if index < len(headers) else (0, steps[0])
    pattern = re.compile(rf"""[\s\["']*{re.escape(key)}["']?\s*[=.\]]""")
    for number, line in enumerate(lines[start:], start):
        if pattern.match(line):
            return f"line {number + 1}"
        if headers and number > start and _HEADER.match(line):
            break
    return f"line {start + 1}" if headers else ""
