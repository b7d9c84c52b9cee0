"""Change each value of our own files in turn. All but those listed here must draw a finding.

Each value gets one of its wrong values, chosen by a seed. `ESM_MUTATIONS=all` tries every wrong
value of every kind of file, which takes several minutes.
"""

import os
import random
import re

import numpy as np
import pytest

import esm_model as esm
from tests import alps, survey
from tests.conformance.mutations import values_of

# What may change freely, and why. Each pattern is searched for in `KIND NAME` of a value.
FREE = {
    "ids, schema locations and registers, which mean nothing by themselves": r"""
        @id$ @schemaLocation$ @codeList$ @codeSpace$ /codeSpace/ /identifier$ /axisName$
        RecordType(/@href)?$ Record/@type$ @nilReason$ doubleOrNilReasonTupleList$ @arcrole$
        metadataStandardName/ @uuid$ /fileIdentifier/ MDI/@key$
        Item.*@name$ Item.(OFFSET|UNITTYPE).*@ ^gml\s.*/fileStructure$""",
    "the name of the file, which may be renamed": "/identifier/RS_Identifier/code/",
    "who made the data, when, and in what language": r"""
        (contact|pointOfContact)/CI_ResponsibleParty/ /role/ /Date$ DateTypeCode LanguageCode
        CharacterSetCode tag.30[56]""",
    "prose, and the names of surfaces": r"""
        /title/ /abstract/ /statement/ /keyword/ /description /descriptor/ /scope$
        field/@name$ MemberName/aName/ property/@name$ RangeElementDescription/name/
        definition/Anchor$ VerticalDatum/name$ tag.270.(Title|Abs) GeometricObjectTypeCode$""",
    "what only the producer knows: accuracies, check points, the forms it is distributed in": """
        value/Record$ valueUnit/@href$ Availability/ MD_Format/""",
    "what such a file states once: a void's reason, the bits in use, the terms of use": r"""
        ^(gmljp2-1|geotiff).*definition/Anchor/@href$ ^geotiff.*bitsPerValue ^gml\s.*/interval$
        ^point.*MD_LegalConstraints/""",
    "the data itself, within its stated extent": "/positions$ /tupleList$ ^point-set.*/pos$",
    "whether a later codestream repeats that the file has an IPR box": r"^two\sihdr.13",
    "how a TIFF is laid out and printed": "tag.(28[23]|32[2-5])",
    "colour, which heights do not have": r"ihdr.12 cdef.(7|13)",
}
IS_THOROUGH = os.environ.get("ESM_MUTATIONS") == "all"
# A usual run changes all of a GMLJP2 2 file, a GeoTIFF and a record, and what is new in the rest.
FOCUS = {
    "gmljp2-1": "cdef|bpcc|RectifiedGrid|MI_Band|Quantity",
    "depths": "Vertical|Axis|nilValue|opct",
    "two": "ihdr|opct|IPR|nilValue$|SIZ",
    "geotiff-cm": "key|tag.3[3-9]...|Item|MI_Band",
    "gml": "Envelope|RectifiedGrid|File|Quantity",
    "points": "Envelope|MultiPoint|Geometric|Identifier|BoundingBox|Extent",
    "point-set": "MultiPoint/@|Geometric|Identifier|Extent|MI_Band",
}
UTM = esm.RectifiedGrid.from_origin(crs=32632, x=4e5, y=52e5, spacing=30, width=7, height=5)
CENTIMETRES = alps.FIELD.replace(unit="cm", sample_type="int32", void=-3276700)
TIDE = esm.UserVerticalCrs(name="Lowest Astronomical Tide", is_depth=True)
PROJECTED = esm.GridCoverage(id="alps", grid=UTM, fields=[CENTIMETRES])
SURFACES = [alps.FIELD.replace(name=name, vertical_crs=TIDE) for name in ("Ground", "Canopy")]
SEABED = esm.GridCoverage(id="alps", grid=UTM.replace(cell_geometry="area"), fields=SURFACES)


def write(path, *coverages, **options):
    heights = [np.ma.stack([alps.heights(c.grid, low=311)] * len(c.fields)) for c in coverages]
    esm.write(path, list(coverages), heights, metadata=alps.SECRET, findings=[], **options)


def document(path, coverage):
    field = coverage.fields[0].replace(minimum=min(survey.Z), maximum=max(survey.Z))
    coverage = coverage.replace(fields=[field])
    complete = alps.SECRET.replace(completeness_percent=100)
    path.write_bytes(esm.to_gml(coverage, metadata=complete, findings=[]))


# What is written, the file that is changed, and the size of a cell.
FILES = {
    "gmljp2-2": (lambda p: write(p, alps.COVERAGE), "a.jp2", "a.jp2", 0.0125),
    "gmljp2-1": (lambda p: write(p, PROJECTED, to="gmljp2-1"), "a.jp2", "a.jp2", 30),
    "depths": (lambda p: write(p, SEABED), "a.jp2", "a.jp2", 30),
    "two": (lambda p: write(p, PROJECTED, PROJECTED.replace(id="b")), "a.jp2", "a.jp2", 30),
    "geotiff": (lambda p: write(p, alps.COVERAGE), "a.tif", "a.tif", 0.0125),
    "geotiff-cm": (lambda p: write(p, PROJECTED), "a.tif", "a.tif", 30),
    "record": (lambda p: write(p, PROJECTED, sidecars=True), "a.jp2", "a.dmf.xml", 30),
    "gml": (lambda p: write(p, alps.COVERAGE, sidecars=True), "a.tif", "a.gml", 0.0125),
    "points": (lambda p: document(p, survey.POINTS), "a.gml", "a.gml", 1),
    "point-set": (lambda p: document(p, survey.POINT_SET), "a.gml", "a.gml", 1),
}


def is_free(name):
    return any(re.search(pattern, name) for listed in FREE.values() for pattern in listed.split())


def faults(path):
    try:
        report = esm.validate(path, deep=True, xsd=False)
    except esm.ReadError as error:
        return {str(error): "error"}
    return {fault.finding.message: fault.finding.severity for fault in report.faults}


@pytest.mark.parametrize("kind", FILES)
def test_a_changed_value_draws_a_finding(tmp_path, kind):
    make, name, changed, cell = FILES[kind]
    path, target = tmp_path / name, tmp_path / changed
    make(path)
    notes = faults(path)
    assert set(notes.values()) <= {"note"}, notes
    silent = []
    for value in values_of(target, cell):
        is_wanted = IS_THOROUGH or re.search(FOCUS.get(kind, ""), value.name)
        if is_free(f"{kind} {value.name}") or not is_wanted:
            continue
        seeded = random.Random(f"{kind} {value.name} {value.wrong}")
        for wrong in value.wrong if IS_THOROUGH else [seeded.choice(value.wrong)]:
            target.write_bytes(value.changed(wrong))
            if faults(path).keys() <= notes.keys():
                silent.append(f"{value.name}: {value.true!r} to {wrong!r}")
    assert not silent, "\n".join(silent)
