"""`esm validate` and `esm rules`."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from esm_model.cli import options, report_files
from esm_model.cli.console import printable, progress_bars, styled
from esm_model.cli.options import Imports, Jobs, Scheduler

if TYPE_CHECKING:
    from esm_model.conformance.report import Report

Profile = Annotated[
    Literal["esm", "gmljp2", "dged"],
    typer.Option(
        help="Which rules apply. gmljp2 leaves out the ESM, DGIWG and DMF rules, as for "
        "imagery. dged adds the rules for DGED tiles."
    ),
]


def validate(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH", help="Files, folders, archives or patterns.")
    ],
    profile: Profile = "esm",
    as_json: options.Json = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report as a web page.")
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the report as JUnit XML.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Make a warning fail the file too.")
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Read only headers, and not the samples or checksums.")
    ] = False,
    deep: Annotated[
        bool, typer.Option("--deep", help="Read the samples, which is the default.")
    ] = False,
    xsd: Annotated[
        bool | None,
        typer.Option(
            "--xsd/--no-xsd",
            help="Require XSD validation, or skip it. By default it runs if the official "
            "schemas are installed.",
            show_default=False,
        ),
    ] = None,
    schema: Annotated[
        list[Path] | None,
        typer.Option(metavar="XSD", help="Validate against your own schema too. Can be repeated."),
    ] = None,
    imports: Imports = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Check files against the standards.

    Those are ESM, DGIWG 104, GMLJP2, OGC 12-108 and DMF. The exit status is 0 if every file
    conforms, 1 if one does not, and 2 if one cannot be read.
    """
    from esm_model.conformance.batch import reads_samples, validate_all
    from esm_model.conformance.subject import Settings
    from esm_model.files.batch import Runner

    targets = [target for target in (html, junit) if target]
    report_files.check_targets(targets)
    deep = reads_samples(quick=quick, deep=deep or None)
    settings = Settings(profile, deep, strict, xsd).with_schemas(schema or (), imports)
    console = report_files.Console(must_go_on=bool(targets))
    tally: Counter[int] = Counter()
    kept: list[Report] = []

    def noted(reports: Iterable["Report"]) -> Iterator["Report"]:
        for report in reports:
            tally[2 if report.error else 0 if report.conforms else 1] += 1
            if targets:
                kept.append(report)
            if report.error:
                label = typer.style("error", fg="red", bold=True)
                name = report.path if report.path in paths else report.name
                line = f"{label}: {printable(name)}: {printable(report.error)}"
                console.echo([line], err=True)
            yield report

    # JSON comes file by file, so on a terminal it is the progress.
    is_shown = as_json and typer.get_text_stream("stdout").isatty()
    bars = nullcontext() if is_shown else progress_bars()
    with bars as progress, Runner(jobs, scheduler, progress) as runner:
        reports = noted(validate_all(paths, settings, runner, absolute=bool(scheduler)))
        console.echo(_json(reports, deep=deep) if as_json else (), nl=False)
        lines = [] if as_json else list(_lines(reports))
    console.echo(lines)
    if targets:
        report_files.write(kept, html, junit, deep=deep)
    console.raise_faults()
    raise typer.Exit(max(tally, default=0))


def _json(reports: Iterable["Report"], *, deep: bool) -> Iterator[str]:
    from esm_model.conformance.reports.as_json import pieces

    return pieces(reports, deep=deep)


def _lines(reports: Iterable["Report"]) -> Iterator[str]:
    from esm_model.conformance.reports.as_text import Verdict, lines

    for line in lines(reports):
        if isinstance(line, Verdict):
            words = typer.style(line.words, fg="green" if line.conforms else "red", bold=True)
            yield f"{printable(line.subject)}: {words}"
        else:
            yield printable(line) if isinstance(line, str) else f"  {styled(line)}"


def rules(
    profile: Profile = "esm",
    as_json: options.Json = False,
    report_schema: Annotated[
        bool, typer.Option("--report-schema", help="Print the JSON Schema of `validate --json`.")
    ] = False,
) -> None:
    """List the rules that `validate` checks."""
    from esm_model.conformance import catalogue

    listed = [rule for rule in catalogue.rules().values() if profile in rule.profiles]
    if report_schema:
        from esm_model.conformance.reports.as_json import json_schema

        typer.echo(json.dumps(json_schema(), indent=2))
    elif as_json:
        typer.echo(json.dumps({"version": 1, "rules": [*map(asdict, listed)]}, indent=2))
    else:
        width, standard = max(len(rule.id) for rule in listed), None
        for rule in listed:
            if rule.standard != standard:
                typer.secho(("\n" if standard else "") + (standard := rule.standard), bold=True)
            typer.echo(f"  {rule.id:{width}}  {rule.title.replace('`', '')}")
