"""Points, inline values and multipart messages."""

import esm_model as esm
from tests import alps, survey
from tests.alps import edited
from tests.conformance.cases import case
from tests.conformance.files import saved, substituted, written

EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
COMPLETE = alps.PRODUCER.replace(completeness_percent=100)


def document(name, rules, coverage, *change):
    @case(rules, name=name, quick=True)
    def make(folder, broken):
        xml = esm.to_gml(coverage, metadata=COMPLETE, findings=[])
        return saved(folder, "survey.gml", substituted(xml, *change) if broken else xml)


INLINE = alps.COVERAGE.replace(values=[alps.heights().filled(-32767).ravel()])
for name, rules, coverage, *change in [
    ("a_value_too_few", "esm-core/4", survey.POINTS, " 4478<", "<"),
    ("half_a_point", "esm-core/4", survey.POINTS, " 7.6586</gmlcov:pos", "</gmlcov:pos"),
    ("point_outside_envelope", "esm-core/4", survey.POINTS, "46.2 7.5 ", "46.2 7.75 "),
    (
        "points_as_a_grid_coverage",
        "esm-core/4",
        survey.POINTS,
        "MultiPointCoverage(.*)MultiPoint",
        r"GridCoverage\1Grid",
    ),
    ("datum_not_in_range_type", "esm-core/15", survey.POINTS, ' referenceFrame="[^"]*"', ""),
    ("unit_not_in_range_type", "esm-core/16", survey.POINTS, ' code="m"', ""),
    ("envelope_in_another_crs", "esm-core/15", survey.POINTS, "/4326", "/4258"),
    (
        "point_set_crs_not_compound",
        "esm-core/15",
        survey.POINT_SET,
        'srsName="[^"]*"',
        f'srsName="{EPSG}4326"',
    ),
    ("point_set_on_another_datum", "esm-core/15", survey.POINT_SET, "0/5773", "0/3855"),
    ("point_without_height", "esm-core/8", survey.POINT_SET, " 4478<", "<"),
    ("inline_value_too_many", "esm-core/4", INLINE, "</gml:tupleList", " 7</gml:tupleList"),
    ("inline_value_not_whole", "esm-core/22", INLINE, ">-400 ", ">-400.5 "),
]:
    document(name, rules, coverage, *change)


def message(name, rules, *change, part="gmljp2-2.1", severity="error"):
    @case(rules, name=name, severity=severity)
    def make(folder, broken):
        path = folder / "alps.mime"
        source = saved(folder, "source", written())
        esm.convert(source, path, part=part, metadata=esm.Metadata(identifier="A"), findings=[])
        data = path.read_bytes()
        if not broken:
            return path
        old, new = change
        assert old.encode() in data
        return saved(folder, path.name, data.replace(old.encode(), new.encode(), 1))


message("not_related", "esm-core/6", "multipart/related", "multipart/mixed")
message("cid_names_no_part", "esm-core/6", "Content-ID: <alps", "Content-ID: <other")
message("link_without_cid", "esm-core/6", 'href="cid:', 'href="')
message("gml_sent_as_text", "esm-core/6", "Type: application/gml+xml", "Type: text/plain")
message("first_part_not_xml", "esm-core/6", "<?xml", "?xml")
message("start_names_no_part", "esm-core/6", 'start="<GML', 'start="<XML', severity="warning")
message("tiff_sent_as_png", "esm-core/6", "Type: image/tiff", "Type: image/png", part="geotiff")
message("role_of_annex_b", "gmlcov-jp2/A.1.3", "1.0/conf/jpeg2000", "1.0/jpeg2000")
message(
    "jp2_sent_as_octets", "gmlcov-jp2/A.1.4", "Type: image/jpx", "Type: application/octet-stream"
)
message("gml_part_shifted", "esm-core/5", "<gml:pos>47 7<", "<gml:pos>47 7.01<")


@case("esm-core/6")
def message_cut_short(folder, broken):
    data = written("multipart", suffix=".mime")
    return saved(folder, "alps.mime", data[:-200] if broken else data)


@case("esm-core/8")
def point_set_of_two_dimensions(folder, broken):
    xml = esm.to_gml(survey.POINT_SET, metadata=COMPLETE, findings=[])
    flat = [text for z in survey.Z for text in (f" {z:.10g}</gml:pos>", "</gml:pos>")]
    return saved(folder, "survey.gml", edited(xml, *flat) if broken else xml)
