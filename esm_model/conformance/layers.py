"""The usual conditions under which a check applies."""

from collections.abc import Iterable

from esm_model.conformance.registry import Applies
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject

_NO_GML = NotChecked("the GML cannot be read")
_NO_RECORD = NotChecked("there is no metadata record that can be read, in the file or beside it")


def always(_: Subject) -> Applies:
    """Any subject."""
    return True


def in_gml(subject: Subject, matches: Iterable[object]) -> Applies:
    """Apply if any match is true. If none is and some GML is unreadable, it cannot be told."""
    return any(matches) or (_NO_GML if "gml" in subject.unreadable else False)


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
    return _in_version(subject, "gmljp2-1")


def is_v2(subject: Subject) -> Applies:
    """There is a GMLJP2 2 coverage, in a file or on its own."""
    return _in_version(subject, "gmljp2-2")


def _in_version(subject: Subject, prefix: str) -> Applies:
    instances = [each for each in subject.instances if each.format.startswith(prefix)]
    if subject.instances and not instances:
        return False
    return in_gml(subject, (instance.entries for instance in instances))


def has_record(subject: Subject) -> Applies:
    """There is a record. If the subject should have one and has none, it cannot be told."""
    return bool(subject.records) or (subject.container != "other" and _NO_RECORD)
