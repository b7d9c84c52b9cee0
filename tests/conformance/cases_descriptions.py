"""A description that is not true of the data. `test_descriptions.py` has the variants of each."""

from functools import partial

import esm_model as esm
from esm_model.formats.geotiff import Tag
from tests import alps, survey
from tests.conformance.cases import case, seeded
from tests.conformance.cases_boxes import at
from tests.conformance.cases_contradictions import TIFF, V1, in_gml, in_tiff, likely
from tests.conformance.cases_points import COMPLETE, document
from tests.conformance.files import saved, substituted, with_tiff_record, written

TIDE = esm.UserVerticalCrs(name="Lowest Astronomical Tide", is_depth=True)
DEPTHS = partial(
    written, coverage=alps.COVERAGE.replace(fields=[alps.FIELD.replace(vertical_crs=TIDE)])
)
CM = '<GDALMetadata><Item name="UNITTYPE" sample="0" role="unittype">cm</Item></GDALMetadata>'
ADDRESS = (
    "<gmd:contactInfo><gmd:CI_Contact><gmd:address><gmd:CI_Address><gmd:country>"
    "<gco:CharacterString>GER</gco:CharacterString>"
    "</gmd:country></gmd:CI_Address></gmd:address></gmd:CI_Contact></gmd:contactInfo>"
)


def centre(position, crs=4326):
    name = f"http://www.opengis.net/def/crs/EPSG/0/{crs}"
    point = f'<gml:Point gml:id="c" srsName="{name}"><gml:pos>{position}</gml:pos></gml:Point>'
    return rf"<gmd:centerPoint>{point}</gmd:centerPoint>\g<0>"


def band(name, value):
    return rf"\g<0><gmd:{name}><gco:Real>{value}</gco:Real></gmd:{name}>"


in_gml("datum_upturned_in_the_record", "esm-core/15", ">D<(.*?)>down<", r">H<\1>up<", sound=DEPTHS)
in_gml("datum_in_feet", "esm-core/16", '(CoordinateSystemAxis [^>]*uom=")m', r"\1ft", sound=DEPTHS)
in_gml(
    "definition_of_another_datum",
    "esm-core/15",
    r"(<gml:VerticalCRS [^>]*>\s*<gml:identifier[^>]*>)32767",
    r"\g<1>5715",
    sound=DEPTHS,
)
in_gml("metre_called_foot", "esm-core/16", "<gmd:units ", r'\g<0>xlink:title="foot" ')
in_gml("centre_elsewhere", "esm-core/13", "<gmd:pointInPixel>", centre("10 20"))
in_gml("band_in_decimetres", "esm-core/16", "</gmd:bitsPerValue>", band("scaleFactor", 0.1))
in_gml("band_with_an_offset", "esm-core/16", "</gmd:bitsPerValue>", band("offset", 100))
likely("record_of_version_1", "esm-core/13", r"(<gmd:version>\s*<[^>]*>)2.1", r"\g<1>1.0")
in_gml("three_seconds_apart", "esm-core/13 gmljp2/3", ">0.02</gco:Dis", ">0.06</gco:Dis")
likely(
    "picture_not_delivered",
    "esm-core/4",
    "<gml:boundedBy>",
    r'<gml:description xlink:href="a.txt"/>\g<0>',
)
likely("country_of_the_contact", "dmf/RSRPTY", "</gmd:organisationName>", rf"\g<0>{ADDRESS}")
in_tiff("other_unit_for_gdal", "esm-tiff/5 esm-core/16", {Tag.GDAL_METADATA: CM})
seeded(
    "other_void_for_gdal",
    "esm-core/19",
    written,
    lambda data: data.replace(b">-32767</MDI>", b">-32768</MDI>"),
    severity="warning",
)
seeded(
    "other_opacity_for_gdal",
    "esm-core/19",
    V1,
    lambda data: data.replace(b" 0</MDI>", b" 1</MDI>"),
    severity="warning",
)
seeded("premultiplied", "esm-jp2/10", V1, at("cdef", 10, b"\0\2"))
seeded(
    "cells_of_another_geometry",
    "esm-core/13",
    TIFF,
    lambda data: with_tiff_record(data, '"point">point', '"area">area'),
    "alps.tif",
    severity="warning",
)
document("heights_labelled_in_feet", "esm-core/16", survey.POINT_SET, "deg deg m", "deg deg ft")
document("fewer_points_in_the_record", "esm-core/13", survey.POINTS, ">4</gco:Int", ">3</gco:Int")


def alone(name, rules, xml, *change, file="jura.gml", severity="error"):
    @case(rules, name=name, severity=severity)
    def make(folder, broken):
        saved(folder, "alps.jp2", written())
        return saved(folder, file, substituted(xml(), *change) if broken else xml())


def as_gml(coverage=alps.COVERAGE):
    return esm.to_gml(coverage, "gmlcov", metadata=COMPLETE, findings=[])


doubtful = partial(alone, severity="warning")
alone("interval_reversed_in_a_document", "esm-core/4", as_gml, "-32768 32767", "32767 -32768")
alone("two_data_files", "esm-core/7", as_gml, 'href="alps.jp2', 'href="jura.jp2')
doubtful("loose_envelope", "esm-core/4", partial(as_gml, survey.POINTS), ">46.35 7", ">47.35 7")
doubtful(
    "box_off_the_records_own_grid",
    "dmf/RSEXT",
    partial(esm.to_dmf, alps.COVERAGE, COMPLETE),
    *("<gco:Decimal>7<", "<gco:Decimal>7.2<"),
    file="jura.dmf.xml",
)
doubtful(
    "resolution_off_the_records_own_grid",
    "dmf/GRSPREP",
    partial(esm.to_dmf, alps.COVERAGE, COMPLETE),
    *(">0.02</gco:Dis", ">0.06</gco:Dis"),
    file="jura.dmf.xml",
)
