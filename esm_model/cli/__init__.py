"""The `esm` command. Commands parse options, call the library and print; nothing more.

Each imports the library only when it runs, which keeps `--help` quick.
"""

import gc
import io
import os
import signal
import sys

import typer

from esm_model.cli import (
    annotations,
    bindings,
    collection,
    combine,
    content,
    convert,
    dmf,
    info,
    schemas,
    validate,
)
from esm_model.cli.console import print_error
from esm_model.cli.options import WithPaths
from esm_model.cli.wildcards import expanded
from esm_model.errors import ConformanceError, EsmError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(info.info)
app.command()(convert.convert)
app.command(cls=WithPaths)(dmf.dmf)
app.command(cls=WithPaths)(validate.validate)
app.command()(validate.rules)
app.command(cls=WithPaths)(collection.collection)
app.command(cls=WithPaths)(combine.combine)
app.command()(info.preview)
app.command(cls=WithPaths)(bindings.bindings)
app.add_typer(annotations.app, name="annotations")
app.add_typer(content.app, name="content")
app.add_typer(schemas.app, name="schemas")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"esm-model {version('esm-model')}")
        raise typer.Exit


@app.callback()
def _esm(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Read, write and check DGIWG Elevation Surface Model (ESM) data.

    Exit status: 0 success; 1 the data does not conform or cannot be made to; 2 the command could
    not run.
    """


def run(arguments: list[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        if os.name == "nt":
            arguments = list(expanded(arguments, typer.main.get_command(app)))
    try:
        app(arguments, prog_name="esm")
    except SystemExit as stop:
        return int(stop.code or 0)
    except EsmError as error:
        print_error(error)
        return 1 if isinstance(error, ConformanceError) else 2
    except OSError as error:
        print_error(EsmError(error.strerror or str(error), file=str(error.filename or "")))
        return 2
    except MemoryError:
        print_error(EsmError("out of memory"))
        return 2
    return 0


def main() -> None:
    """The console script."""
    # Unwind on a polite kill too, so that no temporary file is left behind.
    for polite in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")):
        if polite and signal.getsignal(polite) != signal.SIG_IGN:
            signal.signal(polite, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Start-up makes a great many classes and no garbage. Searching them for cycles, then and at
    # exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    status = run()
    gc.freeze()
    sys.exit(status)
