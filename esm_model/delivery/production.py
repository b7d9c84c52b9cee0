"""One run of `write_collection`, step by step."""

import functools
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from esm_model.conversion.accuracy import AccuracyTest, Figure, figures_of, series_figure
from esm_model.delivery import names, receipts, series, tiles
from esm_model.delivery.folder import Folder
from esm_model.delivery.neighbours import raised_tiles
from esm_model.delivery.notices import Notices
from esm_model.delivery.planning import Piece, TilingOptions, lay_out
from esm_model.delivery.sources import SourceCoverage, on_new_grids
from esm_model.delivery.standard_tiles import lay_out_standard
from esm_model.delivery.surveying import RunSettings, misfit, survey
from esm_model.delivery.tiles import Finished, Order
from esm_model.errors import ConformanceError, EsmError, WriteError
from esm_model.files.access import Access
from esm_model.files.batch import BatchError, Runner
from esm_model.files.inputs import require_replaceable, sparing
from esm_model.files.seal import SEAL
from esm_model.files.side_files import is_own_facts
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import SERIES_RECORD
from esm_model.formats.loading.earlier_sidecars import refuse_others
from esm_model.formats.options import regridding_of
from esm_model.formats.source import Sheet
from esm_model.model.collection import Collection, Scheme, mixed_datums, some_of
from esm_model.model.metadata import Metadata

_MOST_NAMED = 60


@dataclass
class Production:
    """A delivery in the making.

    Attributes:
        settings: How the sources are read and converted.
        given: The user's metadata, with what is only about the series.
        folder: Where it goes.
        overwrite: Whether files that this run would not have written may be replaced.
        runner: Where the tasks run.
        findings: Receives each distinct one once.
        failures: The sources and tiles that failed so far.
        test: The check points, if there are any.
    """

    settings: RunSettings
    given: Metadata
    folder: Folder
    overwrite: bool
    runner: Runner
    findings: list[Finding]
    failures: list[EsmError]
    test: AccuracyTest | None = None
    _shown: dict[Path, str] = field(default_factory=dict)
    _inputs: list[Path] = field(default_factory=list)
    _sheets: dict[Path, list[Sheet]] = field(default_factory=dict)
    _notices: Notices = field(init=False)

    def run(
        self, paths: Sequence[Path], tiling: TilingOptions, passed: Sequence[Path]
    ) -> Collection:
        """Make all that can be made, and then raise `BatchError` if anything could not.

        `passed` has the other files in the sources' folders.
        """
        # Workers on a cluster have another working folder.
        self._shown = {path.absolute(): str(path) for path in paths}
        self._notices = Notices(self._shown)
        self.folder.refuse_sources(list(self._shown))
        try:
            with self.folder.held():
                collection = self._produce(tiling, passed)
        except EsmError as error:
            if shown := self._shown.get(path := Path(error.file or "")):
                _rename(error, path, shown)
            raise
        finally:
            self.findings += self._notices
        if self.failures or not collection:
            raise BatchError(self.failures, len(collection.tiles) if collection else 0)
        return collection

    def _produce(self, tiling: TilingOptions, passed: Sequence[Path]) -> Collection | None:
        if not (sources := self._survey()):
            return None
        self._name_unused_facts(passed)
        self.settings = self.settings.storing_alike(sources)
        scheme, pieces = self._lay_out(sources, tiling)
        self._name_raised(sources, pieces)
        order = Order(
            self.settings, self.settings.pattern(self.folder.path), self._series_id(sources)
        )
        self._spare_inputs(order, pieces)
        pieces, accuracy = self._measure(order, pieces)
        done = self._inspect(order, pieces)
        if kept := len(done):
            message = f"{kept:,} of the {len(pieces):,} tiles were already finished, and are kept"
            self.findings.append(Finding("collection/kept", "note", message))
        superseded = self._superseded(order, pieces)

        access = Access.strictest({source.access for source in sources})
        self.folder.begin(order.series_id, access, _files(order, pieces))
        _close(order, [piece for piece in pieces if piece.name in done])
        remaining = [piece for piece in pieces if piece.name not in done]
        task = functools.partial(tiles.make, order)
        for outcome in self.runner.map(task, remaining, "Writing tiles"):
            piece, made = outcome.item, outcome.result
            if isinstance(made, EsmError):
                self._fail(piece, made)
            elif order.target(piece.name).path.exists():
                done[piece.name] = made
            else:
                self._fail(piece, WriteError("the worker wrote it to a file system of its own"))
        if not self.failures:
            self._remove(superseded, pieces)
        self.folder.sweep([*_files(order, pieces), *superseded])
        self._name_strays(_files(order, [piece for piece in pieces if piece.name in done]))

        if not (finished := [(piece, done[piece.name]) for piece in pieces if piece.name in done]):
            return None
        for piece, each in finished:
            name = order.name_of(order.target(piece.name).path)
            drawn_on = [source.path for source in piece.source.drawn_on]
            self._notices.of_tile(str(self.folder.shown / name), drawn_on, each.summary.findings)
        collection = series.describe(order, scheme, finished, self.given)
        if accuracy:
            collection = collection.replace(metadata=accuracy.stated_in(collection.metadata))
        of_series: list[Finding] = []
        documents = series.documents(order, collection, finished, of_series)
        digests = {name: digest for _, each in finished for name, digest in each.digests.items()}
        self.folder.finish(order.series_id, documents, digests, access)
        self.findings += [f.at(SERIES_RECORD) for f in of_series if f not in self._notices]
        return collection

    def _lay_out(
        self, sources: Sequence[SourceCoverage], tiling: TilingOptions
    ) -> tuple[Scheme, list[Piece]]:
        if self.settings.standard:
            return lay_out_standard(sources, self.settings, self.runner, self.findings)
        if regridding_of(self.settings.options).warps and not self.settings.has_points:
            sources = on_new_grids(sources, regridding_of(self.settings.options))
        stems = dict(zip(self._shown, names.source_names(list(self._shown)), strict=True))
        return lay_out(sources, stems, tiling, self.settings, self.runner, self.findings)

    def _measure(self, order: Order, pieces: list[Piece]) -> tuple[list[Piece], Figure | None]:
        """Give each tile its accuracy, and return that of the series. Nothing is written yet."""
        if not (points := self.test and self.test.points):
            return pieces, None
        tasks = [(piece, points.near(piece.grid)) for piece in pieces]
        residuals = []
        task = functools.partial(tiles.measure, order)
        for outcome in self.runner.map(task, tasks, "Measuring accuracy"):
            if isinstance(outcome.result, EsmError):
                path = outcome.item[0].source.path
                _rename(outcome.result, path, self._shown[path])
                raise outcome.result  # Any tile may need the figure of the whole, which is unknown.
            residuals.append(outcome.result[0])
            self.findings += outcome.result[1]
        whole, own = figures_of(residuals, points, self.findings)
        measured = [replace(piece, accuracy=f) for piece, f in zip(pieces, own, strict=True)]
        return measured, series_figure(whole, own)

    def _name_raised(self, sources: Sequence[SourceCoverage], pieces: Sequence[Piece]) -> None:
        markings = {sheet.marking for sheets in self._sheets.values() for sheet in sheets}
        if len(markings | {source.marking for source in sources}) > 1:
            self.findings += raised_tiles(
                pieces, self._sheets, is_dged=bool(self.settings.standard)
            )

    def _survey(self) -> list[SourceCoverage]:
        sources: list[SourceCoverage] = []
        task = functools.partial(survey, self.settings)
        for outcome in self.runner.map(task, list(self._shown), "Reading sources"):
            if isinstance(outcome.result, EsmError):
                _rename(outcome.result, outcome.item, self._shown[outcome.item])
                self.failures.append(outcome.result)
            else:
                sources += outcome.result.sources
                self._inputs += outcome.result.inputs
                self._sheets[outcome.item] = outcome.result.sheets
                self._notices.of_source(outcome.item, outcome.result.findings)
                self._notices.expect(outcome.item, outcome.result.alone)
        sources = self._of_one_kind(sources)
        if self.test:
            sources = [replace(s, access=s.access & self.test.access) for s in sources]
        if faults := list(
            mixed_datums((self._shown[s.path], s.grid.crs, s.datums) for s in sources)
        ):
            raise ConformanceError(faults)
        return sources

    def _of_one_kind(self, sources: list[SourceCoverage]) -> list[SourceCoverage]:
        """Unless the user has chosen a format, the tiles are points if all the sources are."""
        formats = {source.points and source.points.format for source in sources}
        if self.settings.has_points or not any(formats):
            return sources
        if all(formats):
            format = "point-set" if formats == {"point-set"} else "gmlcov"
            self.settings = replace(self.settings, format=format)
            return sources
        for path in dict.fromkeys(source.path for source in sources if source.points):
            self.failures.append(error := misfit("point", self.settings))
            error.file = self._shown[path]
        return [source for source in sources if not source.points]

    def _name_unused_facts(self, passed: Sequence[Path]) -> None:
        """A slip in the name of a source's own facts would lose its marking."""
        read = {path.absolute() for path in self._inputs}
        unused = [str(p) for p in passed if is_own_facts(p) and p.absolute() not in read]
        if unused and not self.failures:
            message = "no source has this name, so these facts and their marking are not used"
            fix = "Name them after their source, as dem.esm.toml for dem.tif"
            finding = Finding("collection/unused-facts", "warning", message, fix=fix)
            self.findings.append(finding.at(some_of(unused)))

    def _series_id(self, sources: Sequence[SourceCoverage]) -> str:
        """Without the producer's, derive one that the same job would get anywhere."""
        if known := self.given.record_id or self.folder.series_id:
            return known
        parts = [self.given.model_dump_json(), *(s.grid.model_dump_json() for s in sources)]
        parts += (ascii(source.path.name) for source in sources)
        return uuid.uuid5(uuid.NAMESPACE_URL, "\n".join(parts)).urn

    def _spare_inputs(self, order: Order, pieces: Sequence[Piece]) -> None:
        """Refuse now to replace or remove an input. A worker knows only its own tile's."""
        files = _files(order, pieces)
        superseded = self.folder.superseded(files)
        stale = (side for piece in pieces for side in order.target(piece.name).stale())
        with sparing([*self._shown, *self._inputs]):
            doomed = (*files, *stale, *superseded, *self.folder.series_files)
            require_replaceable(self.folder.shown / order.name_of(path) for path in doomed)

    def _inspect(self, order: Order, pieces: Sequence[Piece]) -> dict[str, Finished]:
        """Find the finished tiles, and refuse now if anything in the way may not be replaced."""
        done: dict[str, Finished] = {}
        obstacles = [(path.name, "exists") for path in self.folder.edited_series()]
        begun = [p for p in pieces if any(path.exists() for path in _files(order, [p]))]
        task = functools.partial(tiles.inspect, order)
        for outcome in self.runner.map(task, begun, "Checking earlier tiles"):
            piece, state = outcome.item, outcome.result
            if isinstance(state, Finished):
                done[piece.name] = state
            elif isinstance(state, EsmError):
                name = order.name_of(order.target(piece.name).path)
                obstacles.append((name, f"cannot be compared with its source ({state.cause})"))
            elif state.obstacle:
                obstacles.append(state.obstacle)
        self._refuse(obstacles)
        for target in (order.target(piece.name) for piece in begun if piece.name not in done):
            refuse_others(target.path, written=target.paths, read=())
        return done

    def _superseded(self, order: Order, pieces: Sequence[Piece]) -> list[Path]:
        superseded = self.folder.superseded(_files(order, pieces))
        if not self.failures:  # or they may be the tiles of a source that cannot be read just now
            self._refuse([(order.name_of(p), "is of an earlier delivery") for p in superseded])
        return superseded

    def _refuse(self, obstacles: Sequence[tuple[str, str]]) -> None:
        if obstacles and not self.overwrite:
            (name, why), more = obstacles[0], len(obstacles) - 1
            others = f", and {more:,} more are in the way" if more else ""
            advice = "use another folder, or --overwrite (overwrite=True in Python)"
            raise WriteError(
                f"the file {why}{others}; {advice}", file=str(self.folder.shown / name)
            )

    def _remove(self, superseded: Sequence[Path], pieces: Sequence[Piece]) -> None:
        for path in superseded:
            path.unlink(missing_ok=True)
        self.folder.forget_all_but([piece.name for piece in pieces])
        if superseded:
            message = (
                f"{len(superseded):,} files of the earlier delivery are not part of this one, "
                f"and are removed, such as {self.folder.name_of(superseded[0])}"
            )
            self.findings.append(Finding("collection/removed", "warning", message))

    def _name_strays(self, files: Sequence[Path]) -> None:
        """Without a receipt nothing shows that a file is ours to remove."""
        if strays := self.folder.strays(files):
            more = f" and {len(strays) - _MOST_NAMED:,} more" if strays[_MOST_NAMED:] else ""
            message = (
                "these files in the folder are not part of the delivery, and are left as they "
                f"are: {', '.join(strays[:_MOST_NAMED])}{more}"
            )
            fix = f"{SEAL} does not list them. Remove them before you ship it"
            self.findings.append(Finding("collection/left-over", "warning", message, fix=fix))

    def _fail(self, piece: Piece, error: EsmError) -> None:
        tile = f", tile {piece.name}" if piece.window or self.settings.standard else ""
        _rename(error, piece.source.path, self._shown[piece.source.path] + tile)
        self.failures.append(error)


def _files(order: Order, pieces: Sequence[Piece]) -> list[Path]:
    """Return all that the tiles may have. Whether one gets an `.aux.xml` depends on its fields."""
    targets = (order.target(piece.name) for piece in pieces)
    return [path for target in targets for path in (*target.paths, *target.aux)]


def _close(order: Order, kept: Sequence[Piece]) -> None:
    """A tile that is kept may be from a time when its source was open to more people."""
    for piece in kept:
        if (access := piece.access) != Access():
            paths = (*_files(order, [piece]), receipts.path_of(order.folder, piece.name))
            for path in filter(Path.exists, paths):
                access.impose(path)


def _rename(error: EsmError, path: Path, shown: str) -> None:
    """Call a source by the user's name for it, and not by the absolute path that workers get."""
    if error.file in ("", str(path)):
        error.file = shown
        error.location = error.location.replace(f"{path}:", f"{shown}:", 1)
