"""Millions of numbers in and out of a document, a slice at a time.

An object for each number, or each point, would cost a hundred times the arrays. So the bindings
build the document with a token where the numbers go, and the numbers take its place in the output.
"""

from __future__ import annotations

import io
import re
import secrets
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from lxml import etree

from esm_bindings import gml32
from esm_model.xml import unbind, verbatim
from esm_model.xml.values import reader, spell_list

if TYPE_CHECKING:
    from numpy.typing import NDArray

Columns = Sequence["NDArray[Any]"]

_ROWS = 1 << 15
_CHARACTERS = 1 << 20
_SPACE = re.compile(r"[ \t\r\n]")


class UnreadableError(ValueError):
    """Why values or points cannot be evaluated, and so are only carried."""


def read_numbers(text: str) -> NDArray[Any]:
    """Read a list of `xs:double` as the bindings do.

    Raises:
        UnreadableError: Naming the first item that is not one.
    """
    import numpy as np

    read = reader(["double"], {"tokens": True})
    parts, start = [np.empty(0)], 0
    while start < len(text):
        gap = _SPACE.search(text, start + _CHARACTERS)
        end = gap.end() if gap else len(text)
        try:
            parts.append(np.array(read(text[start:end]), np.float64))
        except ValueError as error:
            raise UnreadableError(str(error)) from error
        start = end
    return np.concatenate(parts)


def _rows(columns: Columns, separator: str) -> Iterator[list[str]]:
    for start in range(0, len(columns[0]), _ROWS):
        words = [spell_list(column[start : start + _ROWS]).split(" ") for column in columns]
        yield list(map(separator.join, zip(*words, strict=True)))


class Bulk:
    """The long lists of one document in the making."""

    def __init__(self) -> None:
        self._fillers: dict[bytes, Callable[[list[bytes]], Iterator[bytes]]] = {}

    def _token(self, filler: Callable[[list[bytes]], Iterator[bytes]]) -> str:
        token = f"_{secrets.token_hex(16)}"  # which no text of a user's can hold
        self._fillers[token.encode()] = filler
        return token

    def tuples(self, columns: Columns, separator: str = " ") -> str:
        """Return the text that stands for a list with one tuple for each row of the columns."""

        def fill(_: list[bytes]) -> Iterator[bytes]:
            for number, rows in enumerate(_rows(columns, separator)):
                yield b" " * bool(number) + " ".join(rows).encode()

        return self._token(fill)

    def points(self, columns: Columns, prefix: str) -> gml32.PointMembers:
        """Return two points that stand for one at each row, with ids that count on from a prefix.

        The markup within and between the two, as the bindings write it, is repeated for the rest.
        """

        def fill(markup: list[bytes]) -> Iterator[bytes]:
            # One line for each point: a reader's tree has a node for every indentation too.
            within, between = (re.sub(r">\s+<", "><", m.decode(), count=1) for m in markup[:2])
            done = 0
            for rows in _rows(columns, " "):
                points = (f"{prefix}{n}{within}{row}" for n, row in enumerate(rows, done + 1))
                yield (between * bool(done) + between.join(points)).encode()
                done += len(rows)

        token = self._token(fill)
        position = unbind(gml32.Pos(value=[]))
        position.text = token
        return gml32.PointMembers(point=[gml32.Point(id=token, pos=verbatim(position))] * 2)

    def filled(self, xml: bytes) -> bytes:
        """Return a serialised document with the lists in place of their tokens."""
        if not self._fillers:
            return xml
        out = io.BytesIO()
        for token in sorted(self._fillers, key=xml.index):
            before, *markup, xml = xml.split(token)
            out.write(before)
            out.writelines(self._fillers[token](markup))
        out.write(xml)
        return out.getvalue()


def with_text(element: etree._Element, token: str) -> Any:
    """Put a token in the last, empty child of an element, where a binding would want numbers."""
    element[-1].text = token
    return verbatim(element)
