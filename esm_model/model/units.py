"""Units of measure: their spellings, their codes and their lengths in metres."""

import functools
import math
import re
from fractions import Fraction

from esm_model.model.base import squash

_SPELLINGS = {
    "m": "m metre metres meter meters linearmeter 9001",
    "cm": "cm centimetre centimetres centimeter centimeters 1033",
    "mm": "mm millimetre millimetres millimeter millimeters 1025",
    "dm": "dm decimetre decimetres decimeter decimeters",
    "km": "km kilometre kilometres kilometer kilometers 9036",
    "ft": "ft fti foot feet internationalfoot 9002",
    "ftUS": "ftus usft ussurveyfoot ussurveyfeet footus usfoot usfeet surveyfoot surveyfeet 9003",
    "in": "in inch inches ini",
    "yd": "yd yard yards ydi 9096",
    "fathom": "fathom fathoms fthi 9014",
    "deg": "deg degree degrees decimaldegrees 9102 9122",
}
_CODES = {word: code for code, words in _SPELLINGS.items() for word in words.split()}

METRES = {
    "m": Fraction(1),
    "cm": Fraction(1, 100),
    "mm": Fraction(1, 1000),
    "dm": Fraction(1, 10),
    "km": Fraction(1000),
    "ft": Fraction(3048, 10_000),
    "ftUS": Fraction(1200, 3937),
    "in": Fraction(254, 10_000),
    "yd": Fraction(9144, 10_000),
    "fathom": Fraction(18_288, 10_000),
}
"""The exact length of each unit that heights come in."""

DEGREES = {
    "deg": Fraction(1),
    "arcmin": Fraction(1, 60),
    "arcsec": Fraction(1, 3600),
    "mas": Fraction(1, 3_600_000),
    "grad": Fraction(9, 10),
    "rad": Fraction(180 / math.pi),
}
"""The size of each unit that angles come in."""

METRES_PER_DEGREE = 111_200
"""Along a meridian, to within a per cent."""

_ANGLES = {
    "arcmin": "' arcmin arcminute arcminutes minute minutes 9103",
    "arcsec": "'' \" arcsec arcsecond arcseconds second seconds 9104",
    "mas": "mas milliarcsecond milliarcseconds 1031",
    "grad": "grad gon 9105 9106",
    "rad": "rad radian radians 9101",
}
_ANGLE_CODES = {word: code for code, words in _ANGLES.items() for word in words.split()}

_UCUM = {"ft": "[ft_i]", "ftUS": "[ft_us]", "in": "[in_i]", "yd": "[yd_i]", "fathom": "[fth_i]"}


@functools.lru_cache(maxsize=256)
def unit_code(text: str) -> str:
    """Return our code for a unit given by name, UCUM code, EPSG code or link; else the text."""
    text = text.strip()
    word = re.split("[:/#]", text)[-1] if re.match(r"urn:|epsg:|\w+://|#", text, re.I) else text
    # UCUM tells cases apart, and a prefix or a power makes another unit: `Mm`, `/m`, `m.s-1`.
    if word == "Mm" or re.search(r"[./^*%]", word):
        return text
    return _CODES.get(squash(word), text)


def contradict(one: str | None, other: str | None) -> bool:
    """Tell whether two codes are both stated and differ. Formats seldom tell the two feet apart."""
    return None not in (one, other) and one != other and {one, other} != {"ft", "ftUS"}


def angle_code(text: str) -> str:
    """Return the key in `DEGREES` of a unit that is known to be an angle; else the text."""
    word = re.split("[:/#]", text := unit_code(text))[-1]
    return _ANGLE_CODES.get(squash(word) or word, text)


def ucum(code: str) -> str:
    """Return the UCUM spelling of one of our codes, which `swe:uom/@code` takes."""
    return _UCUM.get(code, code)
