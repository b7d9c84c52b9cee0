"""Validate a file, a folder or many: which files need a report, and one report after another."""

import functools
import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from esm_model.conformance.catalogue import PROFILES, Profile
from esm_model.conformance.delivery.contents import Scope
from esm_model.conformance.engine import validate_one, validate_whole
from esm_model.conformance.report import Fault, NotChecked, Outcome, Report
from esm_model.conformance.subject import Settings
from esm_model.conformance.synopsis import joined
from esm_model.conformance.wording import without_folder
from esm_model.errors import EsmError, ReadError, SetupError, UsageError, in_file, require_choice
from esm_model.files.archives import OpenArchive
from esm_model.files.batch import Listing, Runner, list_files
from esm_model.files.batch.listing import walk
from esm_model.files.seal import SEAL
from esm_model.files.side_files import descriptions_beside, owner_of
from esm_model.files.signatures import is_archive
from esm_model.formats.deliveries.finding import (
    deliveries_in,
    find_collection_gml,
    find_series,
    is_tile,
)
from esm_model.formats.folders import needs_report
from esm_model.model.markings.marking import Marking
from esm_model.xml import schemas

_PRECEDENCE: tuple[Outcome, ...] = ("failed", "not-checked", "passed", "not-applicable")


def validate(
    path: str | os.PathLike[str],
    *,
    profile: Profile = "esm",
    quick: bool = False,
    deep: bool | None = None,
    strict: bool = False,
    xsd: bool | None = None,
    schema: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None = None,
    imports: str | os.PathLike[str] | None = None,
) -> Report:
    """Check a file and its sidecars, or a folder, against the standards.

    Args:
        path: A JP2, a GeoTIFF, a multipart message, a GML document or a DMF record. It can also be
            a folder or an archive, such as a delivery. The one report then has the faults of all
            its files, with each file's name in the location.
        profile: `gmljp2` leaves out the ESM, DGIWG and DMF rules, and `dged` adds DGED's.
        quick: Read only headers, and not the samples or the checksums. A large raster then takes no
            longer than a small one, and the report says what was not checked.
        deep: The opposite of `quick`.
        strict: Make a warning fail the file too.
        xsd: Require validation against the official schemas, or skip it. By default it runs if they
            are installed.
        schema: An XSD of your own, or several, to validate against as well. It implies `xsd`.
        imports: A folder with copies of the schemas that yours import from elsewhere.

    Raises:
        ReadError: The file is missing, past a limit, or of no supported format.
        SetupError: `xsd` is true and the schemas are not installed, or `schema` is not valid.
    """
    require_choice("profile", profile, PROFILES)
    own = [schema] if isinstance(schema, str | os.PathLike) else [*(schema or ())]
    settings = Settings(profile, reads_samples(quick=quick, deep=deep), strict, xsd).with_schemas(
        own, imports
    )
    if os.path.isdir(path) or _is_archive(Path(path)):  # noqa: PTH112 - never raises
        return _validate_folder(path, settings)
    return validate_one(path, settings)


def reads_samples(*, quick: bool, deep: bool | None) -> bool:
    """Tell whether a run with these options does."""
    if quick and deep:
        raise UsageError("--quick and --deep contradict each other; give only one")
    return not quick and deep is not False


def validate_all(
    paths: Iterable[str | os.PathLike[str]],
    settings: Settings,
    runner: Runner,
    *,
    absolute: bool = False,
) -> Iterator[Report]:
    """Yield a report for each file, in order, then one for each delivery. None stops the rest.

    Args:
        paths: Files, folders, archives and patterns.
        settings: How to validate.
        runner: Where.
        absolute: Whether the workers have another working directory.
    """
    if settings.xsd and not absolute and not schemas.available():
        raise SetupError("the XML schemas are not installed; run `esm schemas install`")
    if settings.xsd is None and not absolute:
        # Asked once, not for each file.
        settings = replace(settings, xsd=schemas.available() or None)
    listing = list_files(paths, needs_report)
    top = _top([*listing.folders, *listing.files, *(Path(each.file) for each in listing.problems)])
    archives = dict.fromkeys(filter(_is_archive, listing.files))
    listing.files = [path for path in listing.files if path not in archives]
    # A cluster's workers do not have this machine's temporary folder.
    local = Runner(1) if absolute else runner
    for report in itertools.chain(
        _validate_listed(listing, settings, runner, absolute=absolute),
        *(_validate_archive(archive, settings, local) for archive in archives),
    ):
        is_absolute = Path(report.path).is_absolute()
        yield replace(
            report, name=os.path.relpath(report.path, top) if is_absolute else report.path
        )


def _top(paths: Sequence[Path]) -> str:
    """Return the folder from which reports name the files that were given by absolute paths."""
    parents = {os.path.dirname(os.path.abspath(path)) for path in paths}  # noqa: PTH100, PTH120
    drive = os.path.splitdrive(min(parents, default=""))[0]
    return os.path.commonpath([each for each in parents if each.startswith(drive)] or [os.curdir])


def _is_archive(path: Path) -> bool:
    with suppress(ReadError):  # for the file's own report to say
        return is_archive(path)
    return False


def _failure(path: object, error: EsmError, settings: Settings) -> Report:
    """Name the sidecar or the part of the installation that is at fault, if the file is not."""
    own, file = Path(str(path)), Path(error.file or str(path))
    culprit = str(file) if isinstance(error, SetupError) else file.name
    is_named = file.name == own.name or culprit in error.location
    parts = ("" if is_named else culprit, error.location, error.cause)
    cause = without_folder(": ".join(filter(None, parts)), own.parent)
    return Report(
        str(path),
        profile=settings.profile,
        strict=settings.strict,
        error=cause,
        reasons={"delivery/tiles": 1},
        in_delivery=settings.in_delivery,
    )


def _validate_archive(archive: Path, settings: Settings, runner: Runner) -> Iterator[Report]:
    """Validate what an archive holds as a folder, under names such as `d.zip/d/a.jp2`."""
    try:
        with in_file(archive), ExitStack() as resources:
            opened = OpenArchive(archive, resources)
            opened.take(opened.names)
            root = opened.unpacked.path
            listing = list_files([root], needs_report)
            for report in _validate_listed(listing, settings, runner, around=root):
                path = archive / Path(report.path).relative_to(root)
                yield replace(
                    report,
                    path=str(path),
                    error=report.error and without_folder(report.error, root),
                )
    except EsmError as error:
        yield _failure(archive, error, settings)


def _validate_listed(
    listing: Listing,
    settings: Settings,
    runner: Runner,
    *,
    absolute: bool = False,
    around: Path | None = None,
) -> Iterator[Report]:
    yield from (_failure(problem.file, problem, settings) for problem in listing.problems)
    came_in = deliveries_in(listing)
    deliveries = list(came_in)
    files = _files(listing, deliveries)
    jobs = [
        (path.absolute() if absolute else path, bool(_holders(path, deliveries))) for path in files
    ]
    outcomes = runner.map(functools.partial(_validate_file, settings), jobs, "Validating")
    members: dict[Path, list[Report]] = defaultdict(list)
    unjudged: dict[Path, EsmError] = {}  # where a file failed by no fault of its own
    for path, (_, in_delivery), outcome in zip(files, jobs, outcomes, strict=True):
        if isinstance(report := outcome.result, EsmError):
            report = _failure(path, report, replace(settings, in_delivery=in_delivery))
        yield (report := replace(report, path=str(path)))
        for folder in _holders(path, deliveries) or _holders(path, listing.folders)[:1]:
            members[folder].append(replace(report, outcomes={}, not_checked=()))
            if isinstance(outcome.result, SetupError | UsageError):
                unjudged[folder] = EsmError(f"it cannot be judged: {outcome.result.cause}")
    wholes: list[tuple[Path, str | None]] = [(folder, None) for folder in deliveries]
    for folder, reports in members.items():
        if folder not in deliveries:
            named = dict.fromkeys(id for report in reports for id in report.series_ids)
            is_sealed = os.path.lexists(folder / SEAL)
            wholes += ((folder, id) for id in named or [""] * is_sealed)
    settings = replace(settings, runner=runner)
    for folder, series in wholes if settings.profile != "gmljp2" else ():
        outer = (around or came_in.get(folder)) if len(wholes) == 1 else None
        try:
            if folder in unjudged:
                raise unjudged[folder]
            yield validate_whole(Scope(folder, members[folder], series, outer), settings)
        except EsmError as error:
            yield _failure(folder, error, settings)


def _validate_file(settings: Settings, job: tuple[Path, bool]) -> Report:
    return validate_one(job[0], replace(settings, in_delivery=job[1]))


def _holders(path: Path, folders: Sequence[Path]) -> list[Path]:
    parents = set(path.absolute().parents) if folders else set()
    return [folder for folder in folders if folder.absolute() in parents]


def _files(listing: Listing, deliveries: Sequence[Path]) -> list[Path]:
    """List what gets a report of its own. In a delivery, that is every tile, by any name."""
    files = dict.fromkeys(map(owner_of, listing.files))  # `*` matches an .aux.xml too
    for folder in deliveries:
        record = find_series(folder)
        tiles = [path for path in walk(folder, []) if path not in files and is_tile(path)]
        sides = (side for tile in tiles for side in descriptions_beside(tile))
        for path in filter(None, (record, find_collection_gml(folder, record), *sides)):
            files.pop(path, None)
        files |= dict.fromkeys(tiles)
    return list(files)


def _validate_folder(folder: str | os.PathLike[str], settings: Settings) -> Report:
    """Return one report for all that is in a folder or an archive.

    Raises:
        ReadError: It holds nothing to validate.
    """
    with Runner(1) as runner:
        reports = list(validate_all([folder], settings, runner))
    root = Path(folder)
    if len(reports) == 1 and reports[0].error and Path(reports[0].path) == root:
        raise ReadError(reports[0].error, file=os.fspath(folder))
    wholes = [report for report in reports if report.is_folder]
    whole = wholes[0] if len(wholes) == 1 and not root.is_dir() else None  # in an archive
    whole = next((report for report in wholes if Path(report.path) == root), whole)
    counts: Counter[str] = Counter()
    outcomes: dict[str, Outcome] = {}
    reasons: dict[str, NotChecked] = {}
    for report in reports:
        reasons |= {each.rule: each for each in report.not_checked}
        counts.update(report.reasons if report.is_folder or not report.in_delivery else {})
        for rule, outcome in report.outcomes.items():
            outcomes[rule] = min(outcome, outcomes.get(rule, outcome), key=_PRECEDENCE.index)
    errors = [f"{report.name}: {report.error}" for report in reports if report.error]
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
        name=root.name if root.is_absolute() else os.fspath(folder),
        synopsis=joined(report.synopsis for report in reports),
        reasons=dict(counts.most_common()),
        claims_esm=all(report.claims_esm for report in reports),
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
        if name != ".":
            own = Path(name).name
            place = (
                name + place.removeprefix(own)
                if place.partition(":")[0] == own
                else f"{name}: {place}"
            )
        yield Fault(replace(fault.finding, location=place), fault.rules)
