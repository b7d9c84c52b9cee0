"""Expand `*`, `?` and `~` in paths, which the shells of Windows leave to the program.

Typer would do it to every word, so that `--label "*"` became the names of the folder's files.
"""

import glob
import itertools
import os
from collections.abc import Iterable, Iterator
from typing import Any


def expanded(words: Iterable[str], command: Any) -> Iterator[str]:
    """Yield the words of a command line, with patterns expanded in arguments but not in options.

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
