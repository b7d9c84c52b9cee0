"""The list of commands, and how their words are read.

Only the one that is run is loaded, which keeps start-up short.
"""

import copy
import glob
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from esm_model.errors import UsageError

# Each command with its module. A module that has an `app` of its own is a group.
_MODULES = {
    "info": "info",
    "height": "height",
    "convert": "convert",
    "dmf": "dmf",
    "validate": "validate",
    "rules": "validate",
    "compare": "compare",
    "inspect": "inspect",
    "collection": "collection",
    "combine": "convert",
    "preview": "info",
    "bindings": "bindings",
    "annotations": "annotations",
    "content": "content",
    "schemas": "schemas",
}


class _Command(TyperCommand):
    """What every command does otherwise than Typer's."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse two values for an option that takes one. Typer would silently use the last."""
        single = [p for p in self.params if isinstance(p, TyperOption) and not p.multiple]
        parser = self.make_parser(ctx)
        for collecting in map(copy.copy, single):
            collecting.multiple = True
            collecting.add_to_parser(parser, ctx)
        given = parser.parse_args(list(args))[0]
        for option in single:
            if len(values := list(dict.fromkeys(given.get(str(option.name), ())))) < 2:
                continue
            name = option.opts[0]
            if option.secondary_opts:
                raise UsageError(f"give {name} or {option.secondary_opts[0]}, not both")
            raise UsageError(
                f"{name} takes one value, but is given {' and '.join(map(repr, values))}"
            )
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        """Show several paths as such, not as a Python type, and keep the columns in line."""
        text = super().get_help(ctx)
        return re.sub(r"<list\[\w+\]>", lambda type: "<path>...".ljust(len(type[0])), text)


def application(first_word: str = "") -> typer.Typer:
    """Return `esm` with the command of that name, or with all of them if there is none."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_esm)
    for name in [first_word] if first_word in _MODULES else _MODULES:
        module = import_module(f"esm_model.cli.{_MODULES[name]}")
        if group := getattr(module, "app", None):
            for command in group.registered_commands:
                command.cls = _Command
            app.add_typer(group, name=name)
        else:
            app.command(cls=_Command)(getattr(module, name))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"esm-model {version('esm-model')}")
        raise typer.Exit


def _esm(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Read, write and check elevation data in DGIWG's Elevation Surface Model (ESM).

    The exit status is 0 for success, 1 if the data does not conform or cannot be made to, and 2 if
    the command could not run.
    """


def expanded(words: Iterable[str], command: Any) -> Iterator[str]:
    """Yield the words of a command line, with patterns expanded in arguments but not in options.

    The shells of Windows leave `*`, `?` and `~` to the program. Typer would expand every word, so
    that `--label "*"` became the names of the folder's files.

    Args:
        words: What follows the program's name.
        command: Typer's command or group, which knows the options that take a value.
    """
    remaining, has_options = iter(words), True
    for word in remaining:
        if has_options and word.startswith("-"):
            has_options = word != "--"
            yield word
            option = next((each for each in command.params if word in each.opts), None)
            if option and not option.is_flag:
                yield from map(_at_home, itertools.islice(remaining, 1))
        elif word in getattr(command, "commands", ()):
            command = command.commands[word]
            yield word
        elif os.path.lexists(path := _at_home(word)):
            yield path
        else:
            yield from sorted(glob.glob(path, recursive=True)) or [path]  # noqa: PTH207


def _at_home(path: str) -> str:
    is_at_home = path.startswith(("~/", "~\\"))
    return os.path.expanduser(path) if is_at_home else path  # noqa: PTH111 - Path would respell it
