"""`esm dmf`."""

import sys
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from esm_model.cli import options
from esm_model.cli.console import (
    exit_status,
    print_error,
    print_findings_of_files,
    printable,
    progress_bars,
    reported,
)
from esm_model.cli.options import Jobs, Scheduler
from esm_model.errors import EsmError, UsageError
from esm_model.findings import Finding

if TYPE_CHECKING:
    from esm_model.conversion.records import Request


@options.taking(options.SourceOptions, options.OutputOptions, *options.MEASURING)
def dmf(
    ctx: typer.Context,
    sources: Annotated[
        list[str],
        Argument(metavar="SRC", help="Any supported files, deliveries, folders or patterns."),
    ],
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="FILE|DIR",
            help="The file to write, or a folder that gets NAME.dmf.xml for each source. "
            "Default: standard output.",
        ),
    ] = None,
    profile: Annotated[
        Literal["esm", "gmljp2"],
        Option(help="gmljp2 describes any coverage, without applying ESM's rules."),
    ] = "esm",
    root: Annotated[
        Literal["MI_Metadata", "MD_Metadata"],
        Option(help="The record's root element. Many catalogues load only MD_Metadata."),
    ] = "MI_Metadata",
    standard: Annotated[
        Literal["iso19139", "iso19115-3"], Option(help="The record's XML encoding.")
    ] = "iso19139",
    explain: Annotated[
        bool, Option("--explain", help="Show which GML value became which DMF element.")
    ] = False,
    coverage: Annotated[
        int | None,
        Option(metavar="N", help="The coverage to describe if there are several, counted from 0."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **given: Any,
) -> None:
    """Write a file's metadata record.

    The record is ISO 19139 XML in DGIWG's profile, DMF, or else ISO 19115-3. A source that is a
    record is translated. With -o DIR, each of many files gets one, and so do a delivery's tiles and
    its series.
    """
    from esm_model.conversion.accuracy import with_check_points
    from esm_model.conversion.records import Request
    from esm_model.files.batch.listing import is_one_file
    from esm_model.formats.deliveries.finding import is_delivery, is_packed_delivery
    from esm_model.formats.options import checked

    is_single = len(sources) == 1 and is_one_file(sources[0])
    path = Path(sources[0])
    if len(sources) == 1 and (
        is_delivery(path) or (not given["member"] and is_packed_delivery(path))
    ):
        # It has one record as a surface, and many as a set of tiles.
        is_single = not output or output.lower().endswith(".xml")
    with reported(sources[0] if is_single else "") as findings:
        given = options.with_producer(given, findings) | {"profile": profile, "coverage": coverage}
        read = ctx.with_resource(with_check_points(checked(given), findings))
        request = Request(read, root=root, standard=standard, explain=explain)
    if output and (not is_single or output.endswith(("/", "\\")) or Path(output).is_dir()):
        raise typer.Exit(_many(sources, Path(output), request, jobs, scheduler))
    if not is_single:
        raise UsageError("several files make several records; name a folder for them with -o")
    _one(Path(sources[0]), Path(output) if output else None, request)


def _one(source: Path, output: Path | None, request: "Request") -> None:
    from esm_model.conversion.records import only_record
    from esm_model.conversion.surfaces import as_one_surface
    from esm_model.files.inputs import sparing
    from esm_model.files.output import write_bytes
    from esm_model.formats.loading.dataset import inputs_of
    from esm_model.formats.loading.opening import open_dataset

    with (
        reported(source) as findings,
        progress_bars() as progress,
        open_dataset(source, request.options) as dataset,
        as_one_surface(dataset, request.options, findings) as (surface, remaining),
    ):
        record = only_record(surface, replace(request, options=remaining), findings, progress)
    if output:
        with sparing(inputs_of(dataset)):
            write_bytes(output, record.xml, overwrite=request.options.get("overwrite", False))
    else:
        sys.stdout.buffer.write(record.xml)
        sys.stdout.buffer.flush()
    for line in record.explanation:
        typer.echo(printable(line), err=not output)


def _many(
    sources: list[str], folder: Path, request: "Request", jobs: int | None, scheduler: str | None
) -> int:
    """Write every record that can be written, and return the worst exit status."""
    from esm_model.conversion.record_batches import write_records
    from esm_model.files.batch import Runner

    tally: Counter[int] = Counter()
    found: list[tuple[str, Finding]] = []
    seen: dict[Finding, Finding] = {}  # One copy of each keeps a large batch's memory flat.
    with ExitStack() as stack:
        stack.callback(print_findings_of_files, found)
        progress = stack.enter_context(progress_bars())
        runner = stack.enter_context(Runner(jobs, scheduler, progress))
        for done in write_records(sources, folder, request, runner, absolute=bool(scheduler)):
            found += ((str(done.source), seen.setdefault(each, each)) for each in done.findings)
            if isinstance(done.result, EsmError):
                print_error(done.result)
                tally[exit_status(done.result)] += 1
                continue
            tally[0] += 1
            if request.explain:
                lines = [f"{done.source} -> {done.result}", *done.explanation, ""]
                typer.echo("\n".join(map(printable, lines)))
    failed = f"; {count:,} failed" if (count := tally[1] + tally[2]) else ""
    records = "record" if tally[0] == 1 else "records"
    typer.echo(f"{tally[0]:,} {records} written to {printable(folder)}{failed}", err=True)
    return max(tally, default=0)
