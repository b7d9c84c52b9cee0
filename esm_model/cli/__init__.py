"""The `esm` command. Commands parse options, call the library and print; nothing more.

Each imports the library only when it runs, which keeps `--help` quick.
"""

import gc
import io
import os
import signal
import sys

import typer

from esm_model.cli.commands import application, expanded
from esm_model.cli.console import exit_status, print_error
from esm_model.errors import EsmError, cause_of

# Each of these would only lengthen start-up. A user's own setting still counts.
_QUICK_START = {"OPENBLAS_NUM_THREADS": "1", "PYDANTIC_DISABLE_PLUGINS": "__all__"}
_WARPING = ("convert", "collection", "combine", "dmf")
_M_ARENA_MAX = -8


def run(arguments: list[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        if os.name == "nt":
            arguments = list(expanded(arguments, typer.main.get_command(application())))
    try:
        application(*arguments[:1])(arguments, prog_name="esm")
    except SystemExit as stop:
        return int(stop.code or 0)
    except EsmError as error:
        print_error(error)
        return exit_status(error)
    except OSError as error:
        print_error(EsmError(cause_of(error), file=str(error.filename or "")))
        return 2
    except UnicodeEncodeError as error:
        if error.encoding != "utf-8":
            raise
        print_error(EsmError(f"a name is not in UTF-8, in {error.object[:200]!a}; use another"))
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
    # Start-up makes a great many classes and no garbage. Searching them for cycles would take
    # a tenth of a short command's time.
    gc.set_threshold(200_000)
    for name, value in _QUICK_START.items():
        os.environ.setdefault(name, value)
    if any(word in _WARPING for word in sys.argv[1:2]):
        _share_one_heap()
    status = run()
    gc.freeze()  # At the exit, that search would take as long again.
    sys.exit(status)


def _share_one_heap() -> None:
    """Stop glibc from keeping a heap for each thread, which doubles a warp's memory on 8 cores."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        import ctypes

        os.environ["MALLOC_ARENA_MAX"] = "1"  # for worker processes
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)
