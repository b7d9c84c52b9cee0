import datetime
import math
import struct
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from esm_model.xml.values import reader, spell, spell_list

SPELLINGS = {
    "double": "1 -0 +1.5 .5 5. 1e3 1E-3 INF -INF NaN nan inf Infinity 1_0 0x1 1,5 ٣ e . --1",
    "decimal": "1 +1.50 .5 5. 1e3 NaN 1_0 1,5 .",
    "integer": "0 +7 -7 007 1.0 1e2 1_0 ٣",
    "positiveInteger": "1 0 -1",
    "unsignedByte": "0 255 256",
    "short": "-32768 -32769 32767 32768",
    "boolean": "true false 1 0 True yes",
    "date": "2024-02-29 2023-02-29 1900-02-29 2024-04-31 2024-13-01 2024-01-01Z 20240101",
    "dateTime": "2024-01-01T24:00:00 2024-01-01T12:00:00.5+14:00 2024-01-01T12:00 2024-01-01",
    "gYear": "2024 -0044 0000 24 12024 02024",
    "duration": "P1D -PT1.5S P PT P1DT P1S",
    "NCName": "a _a.b-1 é 1a a:b {u}a",
}


@pytest.mark.parametrize(
    ("name", "text"),
    [(name, text) for name, texts in SPELLINGS.items() for text in [*texts.split(), ""]],
)
def test_we_accept_what_libxml2_does(name, text):
    schema = f'<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="a" type="{name}"/></schema>'  # noqa: E501
    valid = etree.XMLSchema(etree.XML(schema)).validate(etree.XML(f"<a>{text}</a>"))
    try:
        accepted = reader([name], {})(f"\n {text}\t") is not None
    except ValueError:
        accepted = False
    assert accepted == valid


@pytest.mark.parametrize(
    ("types", "facets", "good", "value", "bad", "cause"),
    [
        ("double", {"tokens": True}, "1\n2e0\t-INF", [1, 2, -math.inf], "1 2- 3", "'2-' is not"),
        ("double", {"tokens": True, "length": 2}, "1 2", [1, 2], "1", "length exactly 2"),
        ("double", {"tokens": True}, "", [], "1\u00a0000", "xs:double"),
        ("decimal", {"max_exclusive": "60"}, "59.9", Decimal("59.9"), "60", "less than 60"),
        ("token", {"enumeration": ("a b", "c")}, " a\n b ", "a b", "d", "one of a b, c"),
        ("integer boolean", {}, "true", True, "x", "xs:integer or xs:boolean"),
        ("boolean", {"if_empty": "true"}, "", True, "x", "xs:boolean"),
    ],
)
def test_facets(types, facets, good, value, bad, cause):
    read = reader(types.split(), facets)
    assert read(good) == value
    with pytest.raises(ValueError, match=cause):
        read(bad)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (47.0, "47"),
        (-0.0, "-0"),
        (0.1 + 0.2, "0.30000000000000004"),
        (1e-7, "1e-07"),
        (math.nan, "NaN"),
        (math.inf, "INF"),
        (-math.inf, "-INF"),
        (True, "true"),
        (Decimal("1E+3"), "1000"),
        (Decimal("1.50"), "1.50"),
        (np.float64(2.5), "2.5"),
        (np.float32(0.5), "0.5"),
        (np.int16(-32767), "-32767"),
        (datetime.date(2024, 2, 29), "2024-02-29"),
    ],
)
def test_spelling(value, text):
    assert spell(value) == text


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_floats_survive_bit_for_bit(value):
    as_double = reader(["double"], {})(spell(value))
    as_decimal = float(reader(["decimal"], {})(spell(value, exponent=False)))
    assert struct.pack("2d", as_double, as_decimal) == struct.pack("2d", value, value)


def test_a_list_of_floats():
    items = [47.0, -0.0, 10.05, 1e22, math.nan, -math.inf, 100.0]
    assert spell_list(items) == spell_list(np.array(items)) == "47 -0 10.05 1e+22 NaN -INF 100"


@pytest.mark.parametrize("items", [["a b"], ["a", ""], ["a\nb"], "ab", 5])
def test_a_list_that_would_read_back_differently_is_refused(items):
    with pytest.raises(ValueError, match="list"):
        spell_list(items)
