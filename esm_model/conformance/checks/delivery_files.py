"""A delivery's files conform, are as they were sealed, and are marked no higher than it is."""

import re
from collections.abc import Iterator

from esm_model.conformance.conditions import is_folder
from esm_model.conformance.delivery.contents import Contents
from esm_model.conformance.faults import ASK, GET_AGAIN, MOVE_OUT
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked, sha256_of
from esm_model.conformance.subject import Subject
from esm_model.errors import ReadError
from esm_model.files.seal import SEAL, is_sealed_file, read_seal
from esm_model.findings import Finding, Severity
from esm_model.formats.deliveries.finding import composed
from esm_model.model.collection import some_of
from esm_model.model.constraints import mismatch

_MIXED_CASE = re.compile(rb"^\\?(?=[0-9A-Fa-f]*[a-f])(?=[0-9A-Fa-f]*[A-F])[0-9A-Fa-f]{64} ")


@check("delivery/tiles", when=is_folder)
def verdicts(subject: Subject) -> Iterator[Finding]:
    """A delivery conforms only if each of its files does."""
    members = subject.delivery.members
    if failed := [name for name, report in members.items() if not report.conforms]:
        verb = "does" if len(failed) == 1 else "do"
        message = f"{len(failed):,} of {len(members):,} files {verb} not conform: {some_of(failed)}"
        has_error = any(members[name].error or members[name].count("error") for name in failed)
        severity: Severity = "error" if has_error else "warning"
        yield Finding("delivery/tiles", severity, message, fix=GET_AGAIN)


@check("delivery/series", when=is_folder)
def absent_series(subject: Subject) -> Iterator[Finding]:
    """Tiles that come without any document of the whole may be only a part of it."""
    contents = subject.delivery
    if contents.is_loose and contents.datasets:
        message = (
            f"the record of the series {contents.series.metadata.record_id} is not here, though "
            f"it is named by {some_of(list(contents.datasets))}, so tiles may be missing too"
        )
        fix = "Ask the producer for the series record"
        yield Finding("delivery/series", "warning", message, fix=fix)


@check("delivery/seal", when=is_folder)
def seal(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The files are those that `SHA256SUMS` lists, with the bytes that it vouches for."""
    contents = subject.delivery
    try:
        listed = read_seal(subject.path)
    except ReadError as error:
        place = ": ".join(filter(None, (SEAL, error.location)))
        yield _broken("damaged", f"the list of checksums {error.cause}", place)
        return
    if listed is None:
        yield NotChecked(
            f"the delivery has no {SEAL}, so a file that was changed, replaced, lost or added "
            "on the way may go unnoticed"
        )
        return
    for number, line in enumerate((subject.path / SEAL).read_bytes().split(b"\n"), start=1):
        if _MIXED_CASE.match(line):  # One flipped bit does that, and no program.
            message = "the list of checksums is damaged: a checksum is in mixed case"
            yield _broken("damaged", message, f"{SEAL}: line {number}")
    digests = {composed(name): digest for name, digest in listed.items() if is_sealed_file(name)}
    for name, digest in digests.items():
        if name not in contents.files:
            yield _broken("missing", f"the file is missing, though {SEAL} lists it", name)
        elif subject.settings.deep:
            found = contents.digests.get(name) or sha256_of(contents.files[name])
            if found != digest:
                state = "has changed since it was sealed" if found else "cannot be read"
                yield _broken("changed", f"the file {state}: its checksum is not in {SEAL}", name)
    for name in contents.files:
        if is_sealed_file(name) and name not in digests:
            severity: Severity = "error" if _bears_on_data(contents, name) else "warning"
            message = f"{SEAL} does not list the file, so it was not sealed with the delivery"
            yield Finding("delivery/seal:unlisted", severity, message, name, fix=MOVE_OUT)
    if not subject.settings.deep:
        yield NotChecked(f"--quick does not compare the files with their checksums in {SEAL}")


def _broken(slug: str, message: str, place: str) -> Finding:
    return Finding(f"delivery/seal:{slug}", "error", message, place, fix=GET_AGAIN)


def _bears_on_data(contents: Contents, name: str) -> bool:
    """Software takes a file that is named after a tile, such as a mask, for a part of it."""
    stems = (name[: dot.start()] for dot in re.finditer(r"\.", name))
    return name not in contents.others or not contents.stems.isdisjoint(stems)


@check("delivery/files", when=lambda subject: is_folder(subject) and subject.delivery.is_alone)
def other_files(subject: Subject) -> Iterator[Finding | NotChecked]:
    """No other file in the folder is marked higher than the delivery."""
    contents = subject.delivery
    for name, other in contents.others.items():
        if other.marking.is_classified and not contents.marking.covers(other.marking):
            what = "the marking of this file, which is no dataset of the delivery,"
            expected = f"no more than the delivery's, {contents.marking.banner or 'which has none'}"
            fix = f"Handle the folder as this file's marking says. {ASK}"
            rule = "delivery/files:marking"
            yield mismatch(rule, what, other.marking.banner, expected, fix).at(name)
    for name in (name for name, other in contents.others.items() if not other.is_examined):
        message = "the file's content was not examined, so it may hold any marking"
        fix = "Look at it yourself"
        yield Finding("delivery/files:not-examined", "note", message, name, fix=fix)
    if unread := [name for name, other in contents.others.items() if not other.is_examined]:
        yield NotChecked(f"the content of {some_of(unread)} was not examined")
