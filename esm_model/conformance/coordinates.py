"""The numbers in an element, and the positions in a record whose CRS and axes may be left open."""

from collections.abc import Iterator

from lxml import etree

from esm_model.model.crs import horizontal_facts, split_crs
from esm_model.model.crs_names import WGS84, parse_crs_name

Crs = int | str | None


def numbers_in(element: etree._Element | None) -> list[float]:
    """Return an element's numbers. There are none if it is not valid, which is reported as that."""
    text = "" if element is None else element.text or ""
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        return []


def readings_of(shape: etree._Element, own: Crs) -> Iterator[tuple[Crs, list[tuple[float, float]]]]:
    """Yield the CRS and each (x, y) under each way of reading a shape. `own` is the data's CRS."""
    numbers = [number for part in shape.iter("*") for number in numbers_in(part)]
    name, dimension = (_inherited(shape, each) for each in ("srsName", "srsDimension"))
    has_height = dimension == "3" or (not dimension and _has_third_axis(name))
    pairs = list(zip(*(numbers[i :: 2 + has_height] for i in (0, 1)), strict=False))
    for crs, order in _frames(name, own) if pairs else ():
        yield crs, [(a, b) if order == 1 else (b, a) for a, b in pairs]


def _inherited(shape: etree._Element, attribute: str) -> str:
    values = (
        each.get(attribute) for each in (*shape.iterchildren("*"), shape, *shape.iterancestors())
    )
    return next(filter(None, values), "").strip()


def _has_third_axis(srs_name: str) -> bool:
    name = parse_crs_name(srs_name)
    return bool(name and (name.vertical or split_crs(name.code)[1]))


def _frames(srs_name: str, own: Crs) -> list[tuple[Crs, int]]:
    """Return each CRS that coordinates may be in, with -1 where they have north first."""
    if not (name := parse_crs_name(srs_name)):
        codes = dict.fromkeys((WGS84, own))
        return [(crs, order) for crs in codes for order in (-1, 1) if horizontal_facts(crs)]
    if not (facts := horizontal_facts(code := split_crs(name.code)[0])):
        return []
    orders = (1,) if not facts.north_first else (1, -1) if name.east_first else (-1,)
    return [(code, order) for order in orders]
