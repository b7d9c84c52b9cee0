"""Faults in the GML, embedded or beside the data file."""

from functools import partial

import esm_model as esm
from tests import alps
from tests.conformance.cases import case, seeded
from tests.conformance.files import box as make_box
from tests.conformance.files import (
    saved,
    substituted,
    with_box,
    with_gml,
    with_xml_box,
    without,
    written,
)

V1, V2 = partial(written, "gmljp2-1"), written
XSD, OGC, WARNING = {"xsd": True}, {"profile": "gmljp2"}, {"severity": "warning"}
SCHEMA = b'<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:example:a"/>'
LINK = r'<gml:rangeParameters xlink:href="[^"]*"'
GRID_CRS = r'(<gml:RectifiedGrid[^>]*) srsName="[^"]*"'
ORIGIN = "(<gml:origin>.*?)47 7"
SWAPPED = (ORIGIN, r"\g<1>7 47", ">0 0.02<", ">0.02 0<", ">-0.0125 0<", ">0 -0.0125<")
HALF_CELL = (">46.5 7<", ">46.49375 6.99<", ">47 8<", ">47.00625 8.01<")
SHIFTED = (">46.5 7<", ">46.5 7.01<", ">47 8<", ">47 8.01<")


def stored(**changes):
    coverage = alps.COVERAGE.replace(fields=[alps.FIELD.replace(**changes)])
    return partial(written, coverage=coverage)


def document(form, **changes):
    """With no record, which would give a fault away by disagreeing."""
    coverage = alps.COVERAGE.replace(fields=[alps.FIELD.replace(**changes)])
    xml = esm.to_gml(coverage, form, findings=[])
    return substituted(xml, *without("gmlcov:metadata")) if b"gmlcov:metadata" in xml else xml


def with_schema():
    located = ('xsi:schemaLocation="', 'xsi:schemaLocation="urn:example:a gmljp2://xml/a.xsd ')
    return with_xml_box(with_gml(V2(), *located), "a.xsd", SCHEMA)


def link(uri):
    return LINK, f'<gml:rangeParameters xlink:href="{uri}"'


INT32, FLOAT = stored(sample_type="int32", unit="cm"), stored(sample_type="float32")

for name, rules, sound, pairs, *options in [
    ("limits_v1", "dgiwg-104/A.2.5 esm-jp2/B esm-core/5 gmljp2/2", V1, (">50 40<", ">51 41<")),
    ("limits_v2", "esm-jp2/B esm-core/5 gmljp2/2", V2, (">50 40<", ">51 41<")),
    ("limits_ogc", "gmljp2/2", V2, (">50 40<", ">51 41<"), OGC),
    ("limits_from_one", "dgiwg-104/A.2.5", V1, (">0 0<", ">1 1<", ">50 40<", ">51 41<")),
    ("limits_transposed", "dgiwg-104/A.2.9 esm-jp2/B", V1, (">50 40<", ">40 50<")),
    ("one_limit", "dgiwg-104/A.2.6", V1, (">50 40<", ">50<")),
    ("one_coordinate", "dgiwg-104/A.2.6", V1, (ORIGIN, r"\g<1>47")),
    ("one_axis_name", "dgiwg-104/A.2.4", V1, without("gml:axisName")),
    ("one_vector", "dgiwg-104/A.2.4", V1, without("gml:offsetVector")),
    ("no_coverage", "dgiwg-104/A.2.3", V1, without("gml:RectifiedGridCoverage")),
    ("no_srs_name_v1", "dgiwg-104/A.2.7 esm-jp2/4", V1, (GRID_CRS, r"\1")),
    ("no_srs_name_v2", "gmljp2/7 esm-jp2/4", V2, (GRID_CRS, r"\1")),
    ("longitude_first", "dgiwg-104/A.2.8 gmlcov-jp2/A.1.8", V1, SWAPPED),
    ("origin_swapped", "dgiwg-104/A.2.8 gmlcov-jp2/A.1.8", V1, SWAPPED[:2]),
    ("longitude_first_v2", "gmlcov-jp2/A.1.8", V2, SWAPPED),
    ("no_such_codestream", "dgiwg-104/A.2.13 gmljp2/30", V1, ("codestream/0", "codestream/1")),
    ("file_name", "gmljp2/18 dgiwg-104/A.2.13", V2, (">gmljp2://codestream/0<", ">alps.jp2<")),
    ("file_number", "gmljp2/18 gmljp2/30", V2, ("codestream/0<", "codestream/5<")),
    ("file_structure", "gmljp2/18", V2, ("inapplicable(</gml:fileS)", r"tiled\1")),
    ("invalid_v1", "dgiwg-104/A.2.2 xml/xsd", V1, without("gml:rangeParameters"), XSD),
    ("invalid_v2", "xml/xsd esm-core/4", V2, ("<gml:limits>", "<gml:limit/><gml:limits>"), XSD),
    (
        "invalid_without_schemas",
        "xml/binding esm-core/4",
        V2,
        ("<gml:rangeSet>", "<gml:other/><gml:rangeSet>"),
    ),
    ("scan_order", "esm-jp2/2", V2, (r"\+2 \+1", "+1 +2")),
    ("scan_rule", "esm-jp2/2", V2, (">Linear<", ">Spiral<")),
    ("no_scan_order", "esm-jp2/2", V2, without("gml:coverageFunction")),
    ("mime_type", "gmlcov-jp2/A.1.4 esm-jp2/1 gmljp2/1", V2, ("image/jpx", "image/png")),
    ("three_dimensions", "gmlcov-jp2/A.1.6", V2, ('dimension="2"', 'dimension="3"')),
    ("parallel_vectors", "gmlcov-jp2/A.1.6", V2, (">-0.0125 0<", ">0 0.04<")),
    ("envelope_crs", "gmlcov-jp2/A.1.7", V2, ("0/4326", "0/4258")),
    ("envelope_of_areas", "gmlcov-jp2/A.1.9 esm-jp2/1", V2, HALF_CELL),
    ("envelope_shifted", "gmlcov-jp2/A.1.9", V2, SHIFTED),
    ("envelope_swapped", "gmlcov-jp2/A.1.8", V2, (">46.5 7<", ">7 46.5<", ">47 8<", ">8 47<")),
    (
        "extra_field",
        "gmlcov-jp2/A.1.10 esm-jp2/B",
        V2,
        ('<swe:field name="Elevation">.*?</swe:field>', r"\g<0>\g<0>"),
    ),
    ("interval", "esm-jp2/B gmlcov-jp2/A.1.11 gmljp2/2", V2, ("-32768 32767", "0 255")),
    ("interval_too_wide", "esm-jp2/B", V2, ("-32768 32767", "-99999 99999")),
    ("interval_narrower", "esm-jp2/B", V2, ("-32768 32767", "-500 9000"), WARNING),
    ("horizontal_unit", "esm-jp2/6 esm-core/16", V2, ("deg deg", "m m")),
    ("vertical_crs", "esm-jp2/5 esm-core/14", V2, ("0/3855", "0/5703")),
    ("no_vertical_crs", "esm-jp2/5 esm-core/15", V2, (' referenceFrame="[^"]*"', "")),
    (
        "no_vertical_crs_v1",
        "esm-jp2/5 esm-core/15",
        V1,
        (r"(</gmd:referenceSystemInfo>)\s*<gmd:referenceSystemInfo>.*?\1", r"\1"),
    ),
    ("other_vertical_crs", "esm-core/15 esm-core/13 gmljp2/3", V2, ("0/3855", "0/5773")),
    ("feet", "esm-jp2/7 esm-core/16", V2, ('code="m"', 'code="[ft_i]"')),
    ("other_unit", "esm-core/16 gmljp2/3 gmlcov-jp2/A.1.11", V2, ('code="m"', 'code="cm"')),
    ("no_unit", "esm-jp2/7 gmljp2/8", V2, without("swe:uom")),
    ("long_metres", "esm-jp2/12", INT32, ('code="cm"', 'code="m"')),
    ("no_float_marker", "esm-jp2/13", FLOAT, without("swe:constraint")),
    ("no_nil_values", "esm-jp2/11 gmljp2/10 esm-core/19", V2, without("swe:nilValues")),
    ("other_nil_value", "esm-jp2/10 esm-core/19", V2, (">-32767<", ">-9999<")),
    ("nil_value_too_large", "esm-jp2/11", V2, (">-32767<", ">-99999<")),
    ("no_nil_reason", "gmljp2/10", V2, (' reason="[^"]*"', ' reason=""')),
    ("nil_reason_word", "gmljp2/11", V2, (' reason="[^"]*"', ' reason="missing"')),
    ("short_crs_name", "gmljp2/6", V2, ('referenceFrame="[^"]*"', 'referenceFrame="EPSG:3855"')),
    ("short_unit_name", "gmljp2/9", V2, ('uom code="m"', 'uom xlink:href="EPSG:9001"')),
    (
        "old_metadata",
        "gmljp2/4 gmljp2/14",
        V2,
        (
            "<gmlcov:metadata>.*?(<gmi:MI_Metadata.*</gmi:MI_Metadata>).*?</gmlcov:metadata>",
            r"<gml:metaDataProperty>\1</gml:metaDataProperty>",
        ),
    ),
    (
        "collection_domain",
        "gmljp2/12",
        V2,
        ('<gml:domainSet nilReason="inapplicable"/>', "<gml:domainSet/>"),
    ),
    ("collection_field", "gmljp2/12", V2, ('"Collection"', '"Heights"')),
    (
        "two_coverages",
        "gmljp2/13",
        V2,
        ("<gmljp2:featureMember>.*</gmljp2:featureMember>", r"\g<0>\g<0>"),
    ),
    ("space_in_link", "gmljp2/24", V2, link("http://example.org/a b")),
    ("link_to_a_disk", "gmljp2/27", V2, link("file:///data/units.xml")),
    ("uri_type", "gmljp2/28", V2, link("gmljp2://image/0")),
    ("no_such_box", "gmljp2/29 dgiwg-104/A.2.13", with_schema, link("gmljp2://xml/b.xsd")),
    ("no_such_id", "gmljp2/29", with_schema, link("gmljp2://xml/a.xsd#b")),
    ("schema_not_located", "gmljp2/25", with_schema, ("urn:example:a gmljp2://xml/a.xsd ", "")),
    ("schema_namespace", "gmljp2/26", with_schema, ("urn:example:a", "urn:example:b")),
    ("odd_schema_location", "gmljp2/26", V2, ('xsi:schemaLocation="', r"\g<0>urn:example:a ")),
    ("wrong_encoding", "xml/encoding", V2, ("UTF-8", "ISO-8859-1", "Bare", "Bäre"), WARNING),
    ("namespace_space", "xml/namespace", V2, ('xmlns:swe="', r"\g<0> "), WARNING),
]:
    change = partial(lambda pairs, data: with_gml(data, *pairs), pairs)
    seeded(name, rules, sound, change, **(options[0] if options else {}))

for name, rules, form, pairs in [
    ("lone_vertical_crs", "esm-jp2/5", "gmljp2-2.1", ("0/3855", "0/4326")),
    ("lone_undescribed_crs", "esm-core/14", "gmljp2-2.1", ("0/3855", "0/32767")),
    ("lone_bytes", "esm-core/22", "gmljp2-2.0", ("-32768 32767", "-128 127", ">-32767<", ">-127<")),
    ("lone_projection", "esm-core/14 esm-jp2/4", "gmljp2-2.1", ("0/4326", "0/3857") * 3),
    ("lone_no_file", "esm-core/7", "gmlcov", without("gml:File")),
    (
        "lone_plain_grid",
        "esm-core/4",
        "gmlcov",
        ("<gml:RectifiedGrid(.*)<gml:origin>.*</gml:RectifiedGrid>", r"<gml:Grid\1</gml:Grid>"),
    ),
    (
        "lone_points",
        "gmlcov-jp2/A.1.5",
        "gmljp2-2.1",
        ("<gml:RectifiedGrid .*</gml:RectifiedGrid>", '<gml:MultiSurface gml:id="a"/>'),
    ),
]:
    change = partial(lambda pairs, xml: substituted(xml, *pairs), pairs)
    seeded(name, rules, partial(document, form), change, file="alps.gml")


@case("gmljp2/13 gmljp2/2")
def codestream_without_a_coverage(folder, broken):
    twice = with_box(V2(), "jp2c", lambda stream: make_box("jp2c", stream) * 2)
    return saved(folder, "alps.jp2", twice if broken else V2())


def beside(name, rules, suffix, *pairs, target=None):
    def make(folder, broken):
        path, gml = folder / f"alps{suffix}", folder / "alps.gml"
        esm.write(path, alps.COVERAGE, alps.heights(), metadata=alps.PRODUCER, sidecars=True)
        if broken:
            gml.write_bytes(substituted(gml.read_bytes(), *pairs))
        return folder / target if target else path

    case(rules, name=name)(make)


beside("gml_beside_size", "esm-core/5", ".jp2", ">50 40<", ">50 39<")
beside("data_beside_size", "esm-core/5", ".jp2", ">50 40<", ">50 39<", target="alps.gml")
beside("gml_beside_place", "esm-core/5", ".tif", ">47 7<", ">47 7.01<", *SHIFTED)
beside("gml_beside_datum", "esm-core/15", ".tif", "0/3855", "0/5773")
beside("gml_beside_unit", "esm-core/16", ".tif", 'code="m"', 'code="cm"')
beside("gml_beside_void", "esm-core/19", ".tif", ">-32767<", ">-9999<")
beside(
    "gml_beside_without_void", "esm-core/19", ".tif", "(?s)<swe:nilValues>.*</swe:nilValues>", ""
)
beside("tiff_scan_order", "esm-tiff/2", ".tif", r"\+2 \+1", "+1 +2")
beside("tiff_mime_type", "esm-tiff/1", ".tif", "image/tiff", "image/jp2")
beside("tiff_role", "esm-tiff/1", ".tif", ' xlink:role="[^"]*"', "")
