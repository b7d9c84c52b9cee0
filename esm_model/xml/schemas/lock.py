"""The lock file, which pins each upstream schema to an address and a checksum."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from esm_model.errors import SetupError

_HEADER = (
    "# The upstream schemas: name, pinned address and SHA-256, separated by tabs.\n"
    "# Change it with `python -m codegen --update`.\n"
)
# A name becomes a path under the cache, so none may climb out of it.
_LINE = re.compile(r"([\w-][\w.-]*(?:/[\w-][\w.-]*)*)\t(\S*)\t([0-9a-f]{64})")


class Pin(NamedTuple):
    """One upstream file.

    Attributes:
        name: Its path in the cache: as a rule, its official address without the scheme.
        address: Where exactly these bytes can be downloaded. Empty if nowhere.
        sha256: Their checksum.
    """

    name: str
    address: str
    sha256: str


def checksum(data: bytes) -> str:
    """Return the checksum as the lock spells it."""
    return hashlib.sha256(data).hexdigest()


def parse_lock(text: str, path: Path) -> dict[str, Pin]:
    """Return the pins by name."""
    pins = {}
    for number, line in enumerate(text.splitlines(), 1):
        if match := _LINE.fullmatch(line):
            pins[match[1]] = Pin(*match.groups())
        elif line.strip() and not line.startswith("#"):
            raise SetupError(
                f"expected a relative name, an address and a SHA-256, found {line!r}",
                f"{path}:{number}",
            )
    return pins


def format_lock(pins: Iterable[Pin]) -> str:
    """Return the text of a lock file."""
    return _HEADER + "".join("\t".join(pin) + "\n" for pin in sorted(pins))
