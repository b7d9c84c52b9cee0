"""Markings and producer facts in the headers of DTED and NITF files."""

import datetime
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.gdal.dted_header import HANDLING, HANDLING_ITEM, SEPARATOR
from esm_model.model.markings.banners import read_bare_level, read_items
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.tag_text import clean, read_description
from esm_model.model.metadata import Metadata

Tags = Mapping[str, str]

_LEVELS = {
    "U": "unclassified",
    "R": "restricted",
    "C": "confidential",
    "S": "secret",
    "T": "topSecret",
    "TS": "topSecret",
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def stated_marking(tags: Tags, findings: list[Finding]) -> Marking:
    """Return the strictest marking in GDAL's metadata, which it copies from format to format."""
    nitf = [_nitf_marking(tags, "NITF_FS"), _nitf_marking(tags, "NITF_IS")]
    # The file's list is for every image in it, and the image's list is for the heights.
    has_list = any(each.releasable_to for each in nitf)
    markings = [
        *_dted_markings(tags),
        *(each.as_level_only() if has_list else each for each in nitf),
        read_description(tags.get("TIFFTAG_IMAGEDESCRIPTION", ""), []).marking,
        *read_items({key: clean(text) or "" for key, text in tags.items() if key != HANDLING_ITEM}),
    ]
    result = Marking.of_same(markings)
    if len({marking.classification for marking in markings} - {None}) > 1:
        message = f"the file's headers state different levels; the highest gives {result.banner}"
        findings.append(Finding("esm-core/17:disagreement", "warning", message))
    return result


def _level(code: str | None) -> Marking:
    code = clean(code) or ""
    return Marking.read(_LEVELS.get(code.upper(), code))


def _dted_markings(tags: Tags) -> Iterator[Marking]:
    control = clean(tags.get("DTED_SecurityControl"))
    caveats = (
        control and f"Control and release: {control}",
        *map(clean, tags.get(HANDLING_ITEM, "").split(SEPARATOR)),
    )
    level = _level(tags.get("DTED_SecurityCode_DSI")).as_level_only()
    yield replace(level, handling=tuple(filter(None, caveats)))
    # A caveat may name a level, and the field may have had no room for the list that goes with it.
    named = (read_bare_level(caveat) for caveat in caveats[1:] if caveat)
    yield from (each.as_level_only() for each in named)
    yield _level(tags.get("DTED_SecurityCode_UHL")).as_level_only()


def _nitf_marking(tags: Tags, prefix: str) -> Marking:
    """Read the file's or the image's security fields. Country codes stay as NITF spells them."""
    system, codewords, control, release, text = (
        clean(tags.get(prefix + name)) for name in ("CLSY", "CODE", "CTLH", "REL", "CLTX")
    )
    # NITF 2.0 has free text where 2.1 has a list of countries.
    is_list = bool(release and re.fullmatch("[A-Z]{2,3}( +[A-Z]{2,3})*", release))
    is_list &= tags.get("NITF_FHDR") != "NITF02.00"
    return replace(
        _level(tags.get(prefix + "CLAS")),
        classification_country=system,
        releasable_to=tuple(release.split()) if release and is_list else (),
        handling=tuple(filter(None, (codewords, control, None if is_list else release, text))),
    )


def header_facts(path: Path, driver: str, tags: Tags, findings: list[Finding]) -> Metadata:
    """Return the producer facts that a format's own header states."""
    if driver == "DTED":
        return _dted(path, tags, findings)
    if driver == "NITF":
        title = clean(tags.get("NITF_FTITLE")) or clean(tags.get("NITF_IID2"))
        # Version 2.1 writes CCYYMMDDhhmmss, and 2.0 DDhhmmssZMONYY.
        stamp = tags.get("NITF_FDT", "")
        old = re.fullmatch(rf"(\d\d)\d{{6}}Z({'|'.join(_MONTHS)})(\d\d)", stamp.upper())
        day = f"{old[3]} {_MONTHS.index(old[2]) + 1} {old[1]}" if old else stamp[:8]
        created = _date(day, "%y %m %d" if old else "%Y%m%d")
        organisation = clean(tags.get("NITF_ONAME"))
        return Metadata(title=title, organisation=organisation, created=created)
    return Metadata()


def _dted(path: Path, tags: Tags, findings: list[Finding]) -> Metadata:
    def text(name: str) -> str:
        return clean(tags.get(f"DTED_{name}")) or ""

    def metres(name: str) -> int | None:
        return (int(text(name)) or None) if text(name).isdecimal() else None  # or "NA"

    created = _date(text("CompilationDate"), "%y%m")
    revised = _date(text("MaintenanceDate"), "%y%m")
    if created or revised:
        message = "DTED dates give the year and month only; the first of the month is used"
        findings.append(Finding("raster/dted:date", "note", message))
    metadata = Metadata(
        organisation=text("Producer") or None,
        created=created,
        revised=revised,
        edition=text("DataEdition") or None,
        horizontal_accuracy_m=metres("HorizontalAccuracy"),
        vertical_accuracy_m=metres("VerticalAccuracy_ACC") or metres("VerticalAccuracy_UHL"),
    )
    marking = Marking.of_same(_dted_markings(dted_security(path)))
    return metadata.with_marking(marking)


def dted_security(path: Path) -> Tags:
    """Read these fields again from the file: rasterio drops metadata that is not UTF-8."""
    head = read_bytes(path, 400).decode("latin-1")
    # Up to two tape labels and the user header, of 80 bytes each, come before the DSI record.
    record = next((head[at:] for at in (80, 160, 240) if head.startswith("DSI", at)), "")
    return {
        "DTED_SecurityCode_DSI": record[3:4],
        "DTED_SecurityControl": record[4:6],
        HANDLING_ITEM: record[HANDLING],
    }


def _date(text: str, form: str) -> datetime.date | None:
    try:
        return datetime.datetime.strptime(text, form).date()
    except ValueError:
        return None
