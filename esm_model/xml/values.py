"""Converts simple values between XSD's spelling and Python."""

import math
import numbers
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from lxml import etree

from esm_model.xml.names import WHITESPACE

Reader = Callable[[str], Any]
"""Turns text into a value, or raises ValueError with what was expected."""

_TOKEN = re.compile(r"[^ \t\r\n]+")
# Python reads more than XSD allows, such as `1_000` and `infinity`, but not within this alphabet.
_PLAIN_NUMBERS = re.compile(r"[0-9eE.+\- \t\r\n]*")
_SPECIAL_FLOATS = {"NaN": math.nan, "INF": math.inf, "-INF": -math.inf}
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}

_INTEGER_RANGES: dict[str, tuple[float, float]] = {
    "integer": (-math.inf, math.inf),
    "positiveInteger": (1, math.inf),
    "nonNegativeInteger": (0, math.inf),
    "negativeInteger": (-math.inf, -1),
    "nonPositiveInteger": (-math.inf, 0),
}
for _size, _bits in {"byte": 8, "short": 16, "int": 32, "long": 64}.items():
    _INTEGER_RANGES[_size] = (-(1 << _bits - 1), (1 << _bits - 1) - 1)
    _INTEGER_RANGES[f"unsigned{_size.title()}"] = (0, (1 << _bits) - 1)

_YEAR = r"(?!-?0000)(?P<year>-?(?:[1-9]\d{4,}|\d{4}))"
_MONTH = _YEAR + r"-(?P<month>0[1-9]|1[0-2])"
_DATE = _MONTH + r"-(?P<day>0[1-9]|[12]\d|3[01])"
_TIME = r"(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?|24:00:00(?:\.0+)?)"
_ZONE = r"(?:Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?"
_TEMPORAL = {
    "gYear": _YEAR + _ZONE,
    "gYearMonth": _MONTH + _ZONE,
    "date": _DATE + _ZONE,
    "time": _TIME + _ZONE,
    "dateTime": f"{_DATE}T{_TIME}{_ZONE}",
    "duration": r"-?P(?=.)(\d+Y)?(\d+M)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?((\d+\.?\d*|\.\d+)S)?)?",
}
_BOUNDS = {
    "min_inclusive": (operator.ge, "at least"),
    "max_inclusive": (operator.le, "at most"),
    "min_exclusive": (operator.gt, "more than"),
    "max_exclusive": (operator.lt, "less than"),
}
_LENGTHS = {
    "length": (operator.eq, "exactly"),
    "min_length": (operator.ge, "at least"),
    "max_length": (operator.le, "at most"),
}


def reader(types: Sequence[str], facets: Mapping[str, Any]) -> Reader:
    """Return the reader for a union of built-in types, with the facets that restrict it."""
    if list(types) == ["string"] and not facets:
        return str
    members = [_builtin(name) for name in types]
    expected = " or ".join(f"xs:{name}" for name in types)

    def read(text: str) -> Any:
        for member in members:
            try:
                return member(text)
            except (ValueError, KeyError):
                continue
        raise ValueError(f"{quoted(text)} is not a valid {expected}")

    item: Reader = read
    if allowed := facets.get("enumeration"):
        item = _limited(item, allowed.__contains__, "one of " + ", ".join(allowed))
    for key, (holds, words) in _BOUNDS.items():
        if key in facets and not isinstance(bound := read(facets[key]), str):
            item = _limited(item, _compared(holds, bound), f"{words} {bound}")
    if facets.get("tokens"):
        item = _list_of(item, types[0] in ("double", "float") and item is read)
    for key, (holds, words) in _LENGTHS.items():
        if key in facets:
            check = _compared(holds, facets[key], len)
            item = _limited(item, check, f"of length {words} {facets[key]}")
    if default := facets.get("if_empty"):
        return lambda text: item(text or default)
    return item


def spell(value: object, *, exponent: bool = True) -> str:
    """Return the shortest text that reads back as exactly this value.

    Args:
        value: Text, a boolean, a number of Python's or numpy's, or a date or time.
        exponent: Whether the type allows one. `xs:decimal` does not.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
        text = float.__repr__(value).removesuffix(".0")
        return text if exponent else format(Decimal(text), "f")
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, numbers.Real):
        return spell(float(value), exponent=exponent)
    if isoformat := getattr(value, "isoformat", None):
        return str(isoformat())
    raise ValueError(f"a {type(value).__name__} is not a simple value")


def spell_list(items: Any, *, exponent: bool = True) -> str:
    """Return the text of a list of simple values."""
    if isinstance(items, str) or not hasattr(items, "__len__"):
        raise ValueError(f"expected a list, found a {type(items).__name__}")
    items = items.tolist() if hasattr(items, "tolist") else list(items)
    if exponent and set(map(type, items)) == {float}:  # as `spell` would, for millions of them
        text = " ".join(map(repr, items)).replace(".0 ", " ").removesuffix(".0")
        return text.replace("nan", "NaN").replace("inf", "INF")
    words = [spell(item, exponent=exponent) for item in items]
    text = " ".join(words)
    if "" in words or text.count(" ") >= max(len(words), 1) or any(c in text for c in "\t\r\n"):
        raise ValueError("an item of a list cannot be empty or hold white space")
    return text


def quoted(text: str) -> str:
    """Quote text for a message, cut short if it is long."""
    text = text.strip(WHITESPACE)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _builtin(name: str) -> Reader:
    if name in _INTEGER_RANGES:
        return lambda text: _integer(text, *_INTEGER_RANGES[name])
    if name in _TEMPORAL:
        return lambda text: _temporal(text, _TEMPORAL[name])
    readers: dict[str, Reader] = {
        "string": str,
        "boolean": lambda text: _BOOLEANS[text.strip(WHITESPACE)],
        "double": _double,
        "float": _double,
        "decimal": _decimal,
        "ID": _name,
        "IDREF": _name,
        "NCName": _name,
    }
    return readers.get(name, _collapse)


def _collapse(text: str) -> str:
    return " ".join(_TOKEN.findall(text)) if " " in text or not text.isprintable() else text


def _double(text: str) -> float:
    if _PLAIN_NUMBERS.fullmatch(text):
        return float(text)
    return _SPECIAL_FLOATS[text.strip(WHITESPACE)]


def _decimal(text: str) -> Decimal:
    if not re.fullmatch(r"[ \t\r\n]*[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)[ \t\r\n]*", text):
        raise ValueError
    return Decimal(text)


def _integer(text: str, lowest: float, highest: float) -> int:
    if not (_PLAIN_NUMBERS.fullmatch(text) and lowest <= (value := int(text)) <= highest):
        raise ValueError
    return value


def _name(text: str) -> str:
    text = text.strip(WHITESPACE)
    if text.startswith("{"):
        raise ValueError
    return etree.QName(text).localname


def _temporal(text: str, pattern: str) -> str:
    """Check a date, time or duration. It stays text, as Python's types cannot hold them all."""
    match = re.fullmatch(pattern, text.strip(WHITESPACE), re.ASCII)
    if not match:
        raise ValueError
    if "day" in match.re.groupindex:
        year, month, day = map(int, match.group("year", "month", "day"))
        leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
        if day > (28 + leap if month == 2 else 30 if month in (4, 6, 9, 11) else 31):
            raise ValueError
    return match[0]


def _compared(
    holds: Callable[[Any, Any], bool], limit: Any, measure: Callable[[Any], Any] = lambda x: x
) -> Callable[[Any], bool]:
    return lambda value: holds(measure(value), limit)


def _limited(read: Reader, is_allowed: Callable[[Any], bool], expected: str) -> Reader:
    def read_limited(text: str) -> Any:
        if not is_allowed(value := read(text)):
            raise ValueError(f"{quoted(text)} is not {expected}")
        return value

    return read_limited


def _list_of(read: Reader, of_floats: bool) -> Reader:
    def read_list(text: str) -> list[Any]:
        if of_floats and _PLAIN_NUMBERS.fullmatch(text):
            try:  # several times faster, and lists of coordinates run to millions
                return list(map(float, text.split()))
            except ValueError:
                pass  # the slow way names the item
        return list(map(read, _TOKEN.findall(text)))

    return read_list
