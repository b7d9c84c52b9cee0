"""Validate a file, a folder or many: which files need a report, and one report after another."""

import functools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from esm_model.conformance.catalogue import PROFILES, Profile
from esm_model.conformance.engine import validate_one
from esm_model.conformance.report import Fault, NotChecked, Outcome, Report
from esm_model.conformance.subject import Settings
from esm_model.errors import EsmError, ReadError, SetupError, require_choice
from esm_model.files.batch import Listing, Runner, list_files
from esm_model.files.side_files import owner_of
from esm_model.formats.deliveries.finding import find_series, is_collection_gml, is_delivery
from esm_model.formats.folders import needs_report
from esm_model.model.markings.marking import Marking
from esm_model.xml import schemas

_PRECEDENCE: tuple[Outcome, ...] = ("failed", "not-checked", "passed", "not-applicable")


def validate(
    path: str | os.PathLike[str],
    *,
    profile: Profile = "esm",
    deep: bool = False,
    strict: bool = False,
    xsd: bool | None = None,
    schema: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None = None,
) -> Report:
    """Check a file and its sidecars, or a folder, against the standards.

    Args:
        path: A JP2, a GeoTIFF, a multipart message, a GML document or a DMF record. It can also be
            a folder, such as a delivery. The one report then has the faults of all its files, with
            each file's name in the location.
        profile: `gmljp2` leaves out the ESM, DGIWG and DMF rules, and `dged` adds DGED's.
        deep: Also decode the heights and check them. Without it, a large raster takes no longer
            than a small one.
        strict: Make a warning fail the file too.
        xsd: Require validation against the official schemas, or skip it. By default it runs if they
            are installed.
        schema: An XSD of your own, or several, to validate against as well. It implies `xsd`.

    Raises:
        ReadError: The file is missing, past a limit, or of no supported format.
        SetupError: `xsd` is true and the schemas are not installed, or `schema` is not valid.
    """
    require_choice("profile", profile, PROFILES)
    own = [schema] if isinstance(schema, str | os.PathLike) else [*(schema or ())]
    settings = Settings(profile, deep, strict, xsd).with_schemas(own)
    if os.path.isdir(path):  # noqa: PTH112 - never raises
        return _validate_folder(path, settings)
    return validate_one(path, settings)


def _deliveries(listing: Listing) -> list[Path]:
    searched = set(listing.folders)
    below = (path.parent for path in listing.files if path.name.lower().startswith("collection."))
    folders = [*listing.folders, *(f for f in below if not searched.isdisjoint(f.parents))]
    return [folder for folder in dict.fromkeys(folders) if is_delivery(folder)]


def validate_all(
    paths: Iterable[str | os.PathLike[str]],
    settings: Settings,
    runner: Runner,
    *,
    absolute: bool = False,
) -> Iterator[Report]:
    """Yield a report for each file, in order, then one for each delivery. None stops the rest.

    Args:
        paths: Files, folders and patterns.
        settings: How to validate.
        runner: Where.
        absolute: Whether the workers have another working directory.
    """
    if settings.xsd and not absolute and not schemas.available():
        raise SetupError("the XML schemas are not installed; run `esm schemas install`")
    listing = list_files(paths, needs_report)
    deliveries = _deliveries(listing)
    series = {find_series(folder) for folder in deliveries}
    files = [
        path
        for path in dict.fromkeys(map(owner_of, listing.files))  # `*` matches an .aux.xml too
        if path not in series and not (path.parent in deliveries and is_collection_gml(path))
    ]

    def failure(path: object, error: EsmError) -> Report:
        # What is wrong with the installation is no fault of the file that showed it.
        culprit = error.file if isinstance(error, SetupError) and error.file != str(path) else ""
        cause = ": ".join(filter(None, (culprit, error.location, error.cause)))
        return Report(str(path), profile=settings.profile, strict=settings.strict, error=cause)

    if settings.xsd is None and not absolute:
        # Asked once, not for each file.
        settings = replace(settings, xsd=schemas.available() or None)
    yield from (failure(problem.file, problem) for problem in listing.problems)
    task = functools.partial(validate_one, settings=settings)
    items = [path.absolute() for path in files] if absolute else files
    for path, outcome in zip(files, runner.map(task, items, "Validating"), strict=True):
        result = outcome.result
        yield (
            failure(path, result)
            if isinstance(result, EsmError)
            else replace(result, path=str(path))
        )
    for folder in deliveries if settings.profile != "gmljp2" else ():
        try:
            yield validate_one(folder, replace(settings, runner=runner))
        except EsmError as error:
            yield failure(folder, error)


def _validate_folder(folder: str | os.PathLike[str], settings: Settings) -> Report:
    """Return one report for all that is in a folder.

    Raises:
        ReadError: It holds nothing to validate.
    """
    with Runner(1) as runner:
        reports = list(validate_all([folder], settings, runner))
    root = Path(folder)
    if len(reports) == 1 and reports[0].error and Path(reports[0].path) == root:
        raise ReadError(reports[0].error, file=os.fspath(folder))
    whole = next((report for report in reports if Path(report.path) == root), None)
    outcomes: dict[str, Outcome] = {}
    reasons: dict[str, NotChecked] = {}
    for report in reports:
        reasons |= {each.rule: each for each in report.not_checked}
        for rule, outcome in report.outcomes.items():
            outcomes[rule] = min(outcome, outcomes.get(rule, outcome), key=_PRECEDENCE.index)
    errors = [f"{report.path}: {report.error}" for report in reports if report.error]
    return Report(
        path=os.fspath(folder),
        format=whole.format if whole and whole.format else "folder",
        profile=settings.profile,
        strict=settings.strict,
        marking=marking_of(reports),
        title=whole.title if whole else None,
        faults=tuple(fault for report in reports for fault in _located(report, root)),
        outcomes=outcomes,
        not_checked=tuple(
            each for rule, each in reasons.items() if outcomes[rule] == "not-checked"
        ),
        footprints=whole.footprints if whole else (),
        is_folder=True,
        digests=dict(pair for report in reports for pair in _digests(report, root)),
        error="\n".join(errors) or None,
    )


def marking_of(reports: Sequence[Report]) -> Marking:
    """Return the marking of something that tells of all these files."""
    return Marking.of_report(report.marking for report in reports)


def _digests(report: Report, root: Path) -> Iterator[tuple[str, str]]:
    path = Path(report.path).relative_to(root)
    folder = path if report.is_folder else path.parent
    return (((folder / name).as_posix(), digest) for name, digest in report.digests.items())


def _located(report: Report, root: Path) -> Iterator[Fault]:
    name = Path(report.path).relative_to(root).as_posix()
    for fault in report.faults:
        place = fault.finding.location
        if name != "." and report.path not in place:
            place = name if place == Path(name).name else f"{name}: {place}"
        yield Fault(replace(fault.finding, location=place), fault.rules)
