"""Hypothesis strategies for conforming coverages, with the awkward cases made common.

Equality of models does not tell 0.0 from -0.0. For "bit for bit", compare `model_dump_json()`.
"""

import math
from typing import get_args

from hypothesis import strategies as st

from esm_model.model import metadata_parts as parts
from esm_model.model.coverage import GridCoverage
from esm_model.model.fields import ElevationField, Void
from esm_model.model.grid import XY, RectifiedGrid
from esm_model.model.markings.marking import LEVELS
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number, integer_range
from esm_model.model.vertical import ESM_VERTICAL_CRS, NO_NAMES, UserVerticalCrs

_AWKWARD_TEXTS = [
    "Bare earth",
    "<b>Tom & Jerry</b> ]]> &amp; <!-- x -->",
    "\"Höhe\" 'été' Çorum © 高度 🏔",
    "two\nlines\r\nand\ra\ttab",
    "two  spaces,\u00a0a comma; and a semicolon",
    "unknown",
    "0",
]
_XML_CHARACTERS = st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufffe\uffff")
_COUNTRIES = st.sampled_from(["SWE", "FRA", "DEU", "USA", "GBR", "NOR"])
_REASONS = st.sampled_from(
    ["missing", "unknown", "withheld", "BelowDetectionRange", "http://example.org/nil?a=1&b=2#ice"]
)


def texts():
    """Trimmed text with markup, accents and line breaks."""
    free = st.text(_XML_CHARACTERS, min_size=1, max_size=12).map(str.strip).filter(bool)
    return st.sampled_from(_AWKWARD_TEXTS) | free


def names():
    """XML names, as ids and fields have."""
    rest = st.text("abzAZ09_.-éЖ", max_size=8)
    free = st.builds(str.__add__, st.sampled_from("aZ_öΩ"), rest)
    return st.sampled_from(["N46E007", "Elevation", "_1", "höhe.v2-a"]) | free


def _maybe(strategy):
    return st.none() | strategy


def _between(low, high, *special):
    """Floats in a range: its ends, round numbers, and those that need all 17 digits."""
    inside = [float(value) for value in special if low <= value <= high]
    return st.sampled_from([*inside, float(low), float(high)]) | st.floats(low, high)


_DEGREES = st.sampled_from([1 / 3600, 1 / 1200, 0.1, 0.0125, 0.4 / 3600, 1e-7]) | st.floats(1e-6, 1)
_METRES = st.sampled_from([30.0, 1.0, 0.1, 0.125, 10 / 3, 1e-3]) | st.floats(0.01, 1000)


@st.composite
def _places(draw, v1):
    """A CRS, a strategy for its spacing, the limits of x and y, and notable values of each."""
    kind = draw(st.sampled_from(["geographic", "utm"] + ([] if v1 else ["ups", "other datum"])))
    if kind == "other datum":  # conforms with a warning: WGS 72, ETRS89, and two of their zones
        crs = draw(st.sampled_from([4322, 4258, 25832, 3044]))
        kind = "geographic" if crs in (4322, 4258) else "utm"
    else:
        crs = draw(
            {
                "geographic": st.just(4326),
                "utm": st.sampled_from([32632, 32733, 32601, 32660, 32701, 32760])
                | st.integers(32601, 32660)
                | st.integers(32701, 32760),
                "ups": st.sampled_from([5041, 5042, 32661, 32761]),
            }[kind]
        )
    if kind == "geographic":
        # A grid across the antimeridian counts on past 180.
        return crs, _DEGREES, (-180, 200, 7, 0.1 + 0.2, -0.0, 179.99, 180), (-90, 90, 47, 1e-9)
    if kind == "ups":
        return crs, _METRES, (1_400_000, 2_600_000, 2_000_000), (1_400_000, 2_600_000, 2_000_000)
    northings = (1_100_000, 10_000_000) if 32701 <= crs <= 32760 else (0, 9_300_000)
    return crs, _METRES, (160_000, 840_000, 500_000, 399_999.95), (*northings, 5_200_000.1)


@st.composite
def grids(draw, *, v1=False, max_size=4000):
    """Grids anywhere on Earth: north-up, south-up, mirrored, transposed, rotated and sheared."""
    crs, spacing, xs, ys = draw(_places(v1))
    sizes = st.sampled_from([1, min(2, max_size), min(3, max_size)]) | st.integers(1, max_size)
    width, height = draw(sizes), draw(sizes)
    room = min(xs[1] - xs[0], ys[1] - ys[0]) / 2 / (width + height)
    dx = min(draw(spacing), room)
    dy = min(draw(st.just(dx) | spacing), room)
    layout = draw(st.sampled_from(["north-up"] * 3 + ["south-up", "mirror", "transposed", "turn"]))
    if layout == "turn":
        angle = math.radians(draw(st.sampled_from([30, 90, 180, 1e-7]) | st.floats(-180, 180)))
        skew = angle + math.radians(draw(st.sampled_from([0, 0, 20])))
        across = (dx * math.cos(angle), dx * math.sin(angle))
        down = (dy * math.sin(skew), -dy * math.cos(skew))
    else:
        across, down = {
            "north-up": ((dx, 0), (0, -dy)),
            "south-up": ((dx, 0), (0, dy)),
            "mirror": ((-dx, 0), (0, -dy)),
            "transposed": ((0, -dy), (dx, 0)),
        }[layout]

    def origin(axis, low, high, *special):
        reach = [c * across[axis] + r * down[axis] for c in (0, width - 1) for r in (0, height - 1)]
        return draw(_between(low - min(reach), high - max(reach), *special))

    return RectifiedGrid(
        crs=crs,
        width=width,
        height=height,
        origin=XY(x=origin(0, *xs), y=origin(1, *ys)),
        column_step=XY(x=across[0], y=across[1]),
        row_step=XY(x=down[0], y=down[1]),
        cell_geometry=draw(st.sampled_from(["point", "area"])),
    )


def _is_a_name(text):
    return text.strip().lower() not in NO_NAMES


def user_vertical_crss():
    """Sounding, national and local datums."""
    uris = st.sampled_from(["http://example.org/datum?id=7&v=2", "urn:example:datum:LAT"])
    described = st.builds(
        UserVerticalCrs,
        name=st.just("Lowest Astronomical Tide") | texts().filter(_is_a_name),
        description=_maybe(texts()),
        uri=_maybe(uris),
        is_depth=st.booleans(),
    )
    coded = described.map(lambda crs: crs.replace(epsg=5861 if crs.is_depth else 5703))
    return described | coded | st.sampled_from([5703, 5861]).map(UserVerticalCrs.from_epsg)


def vertical_crss():
    """The codes of Annex D, and user-defined CRSs."""
    return st.sampled_from(list(ESM_VERTICAL_CRS)) | user_vertical_crss()


@st.composite
def elevation_fields(draw, *, v1=False, name=None):
    """Fields of every unit, sample type and precision, with voids and statistics."""
    types = ["int16", "uint16", "int32", "uint32", None] + ([] if v1 else ["float32"])
    sample_type = draw(st.sampled_from(types))
    units, precision = ["m", "cm", "mm"], None
    if sample_type is None:
        values = st.sampled_from([-32767.0, 0.1]) | st.floats(allow_nan=False, allow_infinity=False)
        voids = values | st.just(math.nan)
    elif sample_type == "float32":
        units = ["m"]
        values = st.floats(width=32, allow_nan=False, allow_infinity=False)
        voids = st.sampled_from([math.nan, -9999.0, -3.4028234663852886e38, -math.inf]) | values
    else:
        most = 16 if sample_type.endswith("16") else 32
        units = units[most == 32 :]
        precision = draw(st.just(most) | st.integers(most // 2 + 1, most))
        low, high = integer_range(precision, signed=sample_type.startswith("int"))
        values = voids = st.sampled_from([low, low + 1, high]) | st.integers(low, high)
        if precision == most and draw(st.booleans()):
            precision = None  # the default, which grows to hold the values
    stated = draw(st.lists(voids.map(float), max_size=3, unique_by=format_number))
    reasoned = [Void(value=value, reason=draw(_REASONS)) for value in stated]
    minimum, maximum = sorted([draw(values), draw(values)])
    return ElevationField(
        name=name or draw(names()),
        description=draw(_maybe(texts())),
        definition=draw(_maybe(st.just("http://example.org/def/surface?kind=DSM&v=1"))),
        vertical_crs=draw(vertical_crss()),
        unit=draw(st.sampled_from(units)),
        sample_type=sample_type,
        precision=precision,
        void=reasoned[0].value if reasoned else None,
        void_reason=reasoned[0].reason if reasoned else "missing",
        other_voids=reasoned[1:],
        minimum=draw(_maybe(st.just(minimum))),
        maximum=draw(_maybe(st.just(maximum))),
    )


def metadata(*, complete=False):
    """Producer facts and markings. With `complete`, none that DMF requires is missing."""
    accuracy = _between(0, 1000, 12.5, 0.1, 1e-7)
    several = st.lists(texts(), max_size=3, unique=True)
    needed = {
        "title": texts(),
        "abstract": texts(),
        "organisation": texts(),
        "created": st.dates(),
        "lineage": texts(),
        "horizontal_accuracy_m": accuracy,
        "vertical_accuracy_m": accuracy,
        "completeness_percent": _between(0, 100, 99.9, 100 / 3, 1e-20),
    }
    plain = ["purpose", "edition", "identifier", "record_id", "parent_id", "series", "sheet"]
    optional = {
        **dict.fromkeys([*plain, "copyright"], texts()),
        **dict.fromkeys(["keywords", "handling", "use_limitations"], several),
        "language": st.sampled_from(["eng", "fre", "swe"]),
        "published": st.dates(),
        "revised": st.dates(),
        "classification": st.sampled_from(LEVELS),
        "classification_country": _COUNTRIES,
        "releasable_to": st.lists(_COUNTRIES, max_size=3, unique=True),
    }
    if complete:
        facts = st.fixed_dictionaries(needed, optional=optional)
    else:
        facts = st.fixed_dictionaries({}, optional=needed | optional)
    return facts.map(lambda given: Metadata(**given))


def _some(required, **optional):
    """Up to two items, each with any of its optional facts."""
    return st.lists(st.fixed_dictionaries(required, optional=optional), max_size=2)


def _one_of(codes):
    return st.sampled_from(get_args(codes))


def all_metadata():
    """Like `metadata`, with contacts, lineage, links, translations and quality reports too."""
    text, day, url = texts(), st.dates(), st.sampled_from(["https://example.org/a?b=c&d", "a.pdf"])
    reach = "organisation person position email phone fax address city region postal_code country"
    party = dict.fromkeys(reach.split(), text) | {"url": url, "role": _one_of(parts.Role)}
    party["about"] = st.sampled_from(["data", "record"])
    names = st.sampled_from(["organisation", "person", "position"])
    told = dict.fromkeys(["name", "description"], text)
    report = told | {"kind": _one_of(parts.QualityKind), "method": text, "measure": url}
    verdict = dict.fromkeys(["specification_edition", "explanation"], text)
    verdict |= {"specification_date": day, "passed": st.booleans()}
    translated = st.sampled_from(["title", "abstract", "purpose", "lineage"])
    more = {
        "vertical_accuracy_m": st.just(1.5),
        "vertical_accuracy_method": st.none() | text,
        "surface": _one_of(parts.Surface),
        "status": _one_of(parts.Status),
        "maintenance": _one_of(parts.Maintenance),
        "contacts": names.flatmap(
            lambda name: _some({name: text}, **{k: v for k, v in party.items() if k != name})
        ),
        "sources": _some({"title": text}, description=text, date=day, identifier=text),
        "process_steps": _some({"description": text}, date=day, rationale=text, processor=text),
        "instruments": _some({"identifier": text}, type=text, description=text),
        "links": _some({"url": url}, **told, protocol=text, function=_one_of(parts.LinkFunction)),
        "translations": st.dictionaries(
            st.sampled_from(["deu", "fra"]), st.dictionaries(translated, text, min_size=1)
        ),
        "quality_reports": _some({"value": st.floats(-9, 9), "unit": st.just("cm")}, **report)
        | _some({"specification": text}, **report, **verdict),
    }
    return st.builds(lambda m, more: m.replace(**more), metadata(), st.fixed_dictionaries(more))


@st.composite
def coverages(draw, v1=False, *, max_size=4000, complete=False):
    """ESM grid coverages. With `v1`, only those that GMLJP2 1 can hold."""
    field_names = draw(st.lists(names(), min_size=1, max_size=3, unique=True))
    return GridCoverage(
        id=draw(names()),
        description=draw(_maybe(texts())),
        grid=draw(grids(v1=v1, max_size=max_size)),
        fields=[draw(elevation_fields(v1=v1, name=name)) for name in field_names],
        metadata=draw(metadata(complete=complete)),
    )
