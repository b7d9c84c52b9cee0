"""The files that `esm validate` writes its reports to."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from esm_model.errors import UsageError

if TYPE_CHECKING:
    from esm_model.conformance.report import Report

_OUR_REPORT = re.compile(
    rb"<!doctype html>.*?<title>[^<]*Conformance report: "
    rb'|<\?xml[^>]*>\s*<testsuites name="esm validate"',
    re.DOTALL,
)
_HEAD = 1 << 14


def check_targets(targets: Sequence[Path]) -> None:
    """An earlier report is replaced. Nothing else is, as `--html a.asc b.jp2` would have it."""
    from esm_model.files import output
    from esm_model.files.text import read_bytes

    if targets:
        output.check_targets(targets, overwrite=True)
    for target in targets:
        # An empty file is what mktemp gives a script.
        if target.is_file() and (head := read_bytes(target, _HEAD)) and not _OUR_REPORT.match(head):
            cause = "this is not an earlier report, so it is not replaced"
            raise UsageError(cause, file=str(target))


def write(
    reports: Sequence["Report"], html: Path | None, junit: Path | None, *, deep: bool
) -> None:
    """Write the reports that were asked for: both, or neither."""
    from esm_model.files.access import Access
    from esm_model.files.inputs import depending, spare
    from esm_model.files.output import atomic_together
    from esm_model.files.side_files import descriptions_beside

    contents = {}
    if junit:
        from esm_model.conformance.reports import as_junit

        contents[junit] = as_junit.render(reports)
    if html:
        from esm_model.conformance.reports import as_html

        contents[html] = as_html.render(reports, deep=deep)
    classified = [_on_disk(report) for report in reports if report.marking.is_classified]
    sides = (side for path in classified if path.is_file() for side in descriptions_beside(path))
    access = Access.of([*classified, *sides])
    with depending(limit=access), atomic_together(list(contents), overwrite=True) as staged:
        check_targets(list(contents))
        spare(dict.fromkeys(map(_on_disk, reports)))
        for path, content in zip(staged, contents.values(), strict=True):
            path.write_bytes(content)


def _on_disk(report: "Report") -> Path:
    """Return the file that a report is about, or the archive that holds it."""
    path = Path(report.path)
    return next(filter(os.path.isfile, path.parents), path)


class Console:
    """Prints for a run that has reports to write even if nobody listens, as after `| head`."""

    def __init__(self, *, must_go_on: bool) -> None:
        self._must_go_on = must_go_on
        self._faults: list[OSError] = []

    def echo(self, texts: Iterable[str], *, nl: bool = True, err: bool = False) -> None:
        """Print each text as it comes."""
        for text in texts:
            try:
                typer.echo(text, nl=nl, err=err)
            except OSError as fault:
                if not self._must_go_on:
                    raise
                self._faults.append(fault)
                # Python would otherwise try the buffered text again as it exits.
                with Path(os.devnull).open("wb") as nowhere:
                    os.dup2(nowhere.fileno(), (sys.stderr if err else sys.stdout).fileno())

    def raise_faults(self) -> None:
        """A reader that left chose to. A full disk did not."""
        for fault in self._faults:
            if not isinstance(fault, BrokenPipeError):
                raise fault
