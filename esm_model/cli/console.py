"""What commands print: listings, and diagnostics and progress on standard error."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from esm_model.errors import ConformanceError, EsmError
from esm_model.findings import Finding

if TYPE_CHECKING:
    from esm_model.files.threads import Progress

COLOURS = {"error": "red", "warning": "yellow", "note": "cyan"}


def printable(text: object) -> str:
    """Show the control characters in a file's name or text, so that a terminal obeys none."""
    unprintable = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]"  # the last are bytes of a name
    return re.sub(unprintable, lambda c: ascii(c[0])[1:-1], str(text))


def styled(finding: Finding) -> str:
    """Return a finding's line with its severity in colour."""
    label = f"{finding.severity} ["
    coloured = typer.style(finding.severity, fg=COLOURS[finding.severity], bold=True)
    return printable(finding).replace(label, f"{coloured} [", 1)


def print_findings(findings: Iterable[Finding], file: object = "") -> None:
    """Print each finding once, after the name of the file that it is about."""
    for finding in dict.fromkeys(findings):
        named = not file or f"{finding.location}:".startswith(f"{file}:")
        typer.echo(("" if named else f"{printable(file)}: ") + styled(finding), err=True)


def print_findings_of_files(findings: Iterable[tuple[str, Finding]]) -> None:
    """Print a batch's findings, each after its file's name. What many files share is said once."""
    from esm_model.conformance.reports.repeats import repeats

    for each in repeats(findings):
        if len(each.files) == 1:
            print_findings((finding for _, finding in each.members), each.files[0])
        else:
            shared = replace(each.finding, location="")
            typer.echo(f"{styled(shared)}\n  {printable(each.extent)}", err=True)


def print_error(error: EsmError) -> None:
    """Print why a command stopped."""
    if isinstance(error, ConformanceError):
        print_findings(error.findings, error.file)
    else:
        typer.echo(f"{typer.style('error', fg='red', bold=True)}: {printable(error)}", err=True)


@contextmanager
def reported(*files: object) -> Iterator[list[Finding]]:
    """Collect findings about some files, and print them when the work ends, however it ends."""
    findings: list[Finding] = []
    try:
        yield findings
    except EsmError as error:
        # A doubt is a finding of the source, and then the reason for stopping.
        findings[:] = (finding for finding in findings if finding.message not in error.cause)
        raise
    finally:
        if files[1:]:
            names = {str(file): str(file) for file in files}
            print_findings_of_files(
                (names.get(each.location.partition(":")[0], ""), each) for each in findings
            )
        else:
            print_findings(findings, *files)


@contextmanager
def progress_bars() -> "Iterator[Progress | None]":
    """Show a bar for each stage of long work, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID

    with Progress(console=Console(stderr=True), transient=True) as bars:
        tasks: dict[str, TaskID] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(escape(printable(stage)))
            bars.update(tasks[stage], completed=done, total=total)

        yield advance


def columns(rows: list[list[str]]) -> list[str]:
    """Lay rows out as a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def print_paths(paths: list[Path]) -> None:
    """Print the files that were extracted, or say that there was nothing."""
    typer.echo("\n".join(map(printable, paths)) or "There is nothing to extract.", err=not paths)


def print_listing(banner: str, lines: list[str]) -> None:
    """Print what a file holds, under its marking."""
    typer.echo("\n".join(map(printable, filter(None, [banner, *lines]))))


def exit_status(error: EsmError) -> int:
    """Return 1 if the data does not conform, and 2 if the command could not run."""
    return 1 if isinstance(error, ConformanceError) else 2
