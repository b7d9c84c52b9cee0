"""Run the examples on a page of the manual, and compare what they print with what it shows.

    python docs/tools/page_examples.py [--update] PAGE...

Each page runs from top to bottom in a new folder, with the installed esm-model:

- A block that follows "Save this as `NAME`" is written to that file.
- A `python` block is executed. The blocks of a page share their variables.
- In a `console` block, each `$ command` is run and must print the lines under it. Line breaks and
  indentation are not compared, and `...` stands for any text. A command must succeed unless those
  lines report an error. `echo $?` prints the last exit status.
- In a `sh` block, each `esm` command must succeed. Its output is not compared.
- A block that follows a comment such as `<!-- not run: needs the network -->` is skipped.

`--update` puts the real output on the page wherever it differs.
"""

import argparse
import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

_BLOCK = re.compile(r"^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S)
_COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.M)
_FILE_NAME = re.compile(r"[Ss]ave\s+this\s+as\s+`([\w.-]+)`")
_FAILURE = re.compile(r"\berror\b|does not conform")
_WIDTH = 110


@dataclass(frozen=True)
class Mismatch:
    """A command whose output or exit status is not what the page shows."""

    command: str
    printed: str
    status: int
    shown_at: slice

    def __str__(self) -> str:
        return f"$ {self.command}\n{self.printed}(exit status {self.status})"


def mismatches(page: str, *, in_process: bool = True) -> Iterator[Mismatch]:
    """Run a page's examples in the current folder. `in_process` spares `esm` its start-up."""
    variables: dict[str, object] = {}
    status = 0
    for block in _BLOCK.finditer(page):
        language, code = block["language"], block["code"]
        paragraph = page[: block.start()].rstrip().rpartition("\n\n")[2]
        if paragraph.startswith("<!-- not run:"):
            continue
        if name := _FILE_NAME.search(paragraph):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            _execute(code, variables)
        elif language == "sh":
            for command in re.findall(r"^esm .*", code.replace("\\\n", " "), re.M):
                printed, status = _run(command, in_process)
                if status:
                    raise RuntimeError(f"{command} failed:\n{printed}")
        elif language == "console":
            for step in _COMMAND.finditer(page, *block.span("code")):
                command, shown = step["command"].replace("\\\n", " "), step["shown"]
                if command == "echo $?":
                    printed, status = f"{status}\n", 0
                else:
                    printed, status = _run(command, in_process)
                if not _matches(shown, printed) or bool(status) != bool(_FAILURE.search(shown)):
                    yield Mismatch(command, printed, status, slice(*step.span("shown")))


def _matches(shown: str, printed: str) -> bool:
    pieces = (re.escape("".join(piece.split())) for piece in shown.split("..."))
    return bool(re.fullmatch(".*".join(pieces), "".join(printed.split())))


def _execute(code: str, variables: dict[str, object]) -> None:
    from esm_model import EsmWarning

    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore", EsmWarning)
        exec(code, variables)


def _run(command: str, in_process: bool) -> tuple[str, int]:
    """Return what a command prints on both streams, and its exit status."""
    if in_process and command.startswith("esm "):
        from esm_model.cli import run

        printed = io.BytesIO()
        stream = io.TextIOWrapper(printed, "utf-8", write_through=True)
        with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
            status = run(shlex.split(command, comments=True)[1:])
        return printed.getvalue().decode(), status
    done = subprocess.run(
        command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    return done.stdout, done.returncode


@contextlib.contextmanager
def workplace(page: Path, folder: Path) -> Iterator[None]:
    """Work in a folder with a page's inputs, on a fixed date and with no XSD installed.

    The tutorial starts with nothing. Other pages get the files of `examples/`, and the demo's
    island as `dem.tif`. The page on quality control also gets a survey of it. Only the page on
    binding a schema sees the official XSDs.
    """
    environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "SOURCE_DATE_EPOCH": "1780000000",
        "LC_COLLATE": "C",
        "PYTHONUTF8": "1",
        "PYTHONUNBUFFERED": "1",
    }
    if page.name != "bindings.md":
        environment["ESM_SCHEMAS"] = str(folder / "no-schemas")
    with (
        contextlib.chdir(folder),
        mock.patch.dict(os.environ, environment),
        mock.patch.object(sys, "path", [str(folder), *sys.path]),
    ):
        if page.name != "tutorial.md":
            shutil.copy(EXAMPLES / "producer.toml", folder)
            shutil.copy(EXAMPLES / "agency.xsd", folder)
            runpy.run_path(str(EXAMPLES / "invent_dem.py"))["main"](folder / "dem.tif")
        if page.name == "quality.md":
            runpy.run_path(str(EXAMPLES / "invent_survey.py"))["main"](folder / "dem.tif")
        yield


def _wrapped(printed: str) -> str:
    lines = []
    for line in printed.splitlines():
        indent = " " * (len(line) - len(line.lstrip()) + 4)
        lines += textwrap.wrap(
            line, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        ) or [""]
    return "".join(f"{line}\n" for line in lines)


def main() -> None:
    """Check or update the pages, and exit with status 1 if a check fails."""
    parser = argparse.ArgumentParser(description="Run the examples on pages of the manual.")
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--update", action="store_true", help="put the real output on the pages")
    arguments = parser.parse_args()
    has_failed = False
    for page in arguments.pages:
        text = page.read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as folder, workplace(page, Path(folder)):
            found = list(mismatches(text, in_process=arguments.update))
        for mismatch in found:
            print(f"{page}:\n{mismatch}")
        if arguments.update:
            for each in reversed(found):
                before, after = text[: each.shown_at.start], text[each.shown_at.stop :]
                text = before + _wrapped(each.printed) + after
            page.write_text(text, encoding="utf-8")
        elif found:
            has_failed = True
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
