"""The usual conditions under which a check applies."""

import re
from collections.abc import Iterable, Iterator

from esm_model.conformance.registry import Applies
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.formats.documents import Instance
from esm_model.gml.read.reader import GmlCoverage

_NO_GML = NotChecked("the GML cannot be read")
_NO_RECORD = NotChecked("there is no metadata record that can be read, in the file or beside it")
_NO_SERIES = NotChecked("the series record cannot be read")
_ABSENT_SERIES = NotChecked("there is no series record")
_SIGNS = {"jp2": r"[./]jp[2xf]\b", "tiff": r"[./]tiff?\b"}


def in_gml(subject: Subject, matches: Iterable[object]) -> Applies:
    """Apply if any match is true. If none is and some GML is unreadable, it cannot be told."""
    return any(matches) or (_NO_GML if "gml" in subject.source.unreadable else False)


def has_jp2(subject: Subject) -> Applies:
    """The data file is JPEG 2000."""
    return subject.jp2 is not None


def has_tiff(subject: Subject) -> Applies:
    """The data file is a TIFF."""
    return subject.tiff is not None


def has_data(subject: Subject) -> Applies:
    """There is a data file in one of ESM's formats."""
    return bool(subject.jp2 or subject.tiff)


def has_gml(subject: Subject) -> Applies:
    """There is a GML coverage."""
    return in_gml(subject, (instance.entries for instance in subject.instances))


def is_v1(subject: Subject) -> Applies:
    """There is a GMLJP2 1 coverage, in a file or on its own."""
    return _among(subject, [each for each in subject.instances if each.is_v1])


def is_v2(subject: Subject) -> Applies:
    """There is a GMLJP2 2 coverage, in a file or on its own."""
    return _among(subject, [each for each in subject.instances if each.is_v2])


def _among(subject: Subject, instances: list[Instance]) -> Applies:
    if subject.instances and not instances:
        return False
    return in_gml(subject, (instance.entries for instance in instances))


def has_record(subject: Subject) -> Applies:
    """There is a record. If the subject should have one and has none, it cannot be told."""
    if is_folder(subject):
        return bool(subject.records) or has_series(subject)
    return bool(subject.records) or (subject.container != "other" and _NO_RECORD)


def has_coverage(subject: Subject) -> Applies:
    """There is a coverage, and it is more than what is left where the GML cannot be read."""
    if "gml" in subject.source.unreadable and not subject.tiff:
        return in_gml(
            subject, (i.entries for i in subject.instances if i.embedded == bool(subject.jp2))
        )
    return bool(subject.coverages)


def is_described(subject: Subject) -> Applies:
    """There is a coverage and a record."""
    return has_coverage(subject) and has_record(subject)


def is_folder(subject: Subject) -> Applies:
    """The subject is a delivery's folder."""
    return subject.container == "delivery"


def has_series(subject: Subject) -> Applies:
    """It is, and its series record can be read."""
    absent = _ABSENT_SERIES if subject.delivery.record_name is None else _NO_SERIES
    return is_folder(subject) and (subject.delivery.record is not None or absent)


def encoding_of(subject: Subject, instance: Instance, entry: GmlCoverage) -> str | None:
    """Tell whether a GML coverage's values are in a `jp2` or a `tiff` file."""
    if instance.embedded or instance.is_v1 or instance.is_v2 or subject.jp2:
        return "jp2"
    if subject.tiff:
        return "tiff"
    file = entry.element.find("{*}rangeSet/{*}File")
    said = "" if file is None else " ".join(file.itertext()).lower()
    return next((kind for kind, signs in _SIGNS.items() if re.search(signs, said)), None)


def encoded(subject: Subject, *encodings: str) -> Iterator[tuple[Instance, GmlCoverage]]:
    """Yield each GML coverage whose values are in one of some encodings."""
    return (pair for pair in subject.entries() if encoding_of(subject, *pair) in encodings)


def jp2_gml(subject: Subject) -> Applies:
    """There is a GML coverage for JPEG 2000 data."""
    return not subject.tiff and in_gml(subject, encoded(subject, "jp2"))


def for_jp2(subject: Subject) -> Applies:
    """There is JPEG 2000 data, or GML for some."""
    return has_coverage(subject) and bool(subject.jp2 or any(encoded(subject, "jp2")))


def for_tiff(subject: Subject) -> Applies:
    """There is TIFF data, or GML for some."""
    return bool(subject.tiff or any(encoded(subject, "tiff")))


def is_packaged(subject: Subject) -> Applies:
    """There is a JP2 file with a `gml.data` box."""
    return bool(subject.jp2 and subject.jp2.summary.gml)
