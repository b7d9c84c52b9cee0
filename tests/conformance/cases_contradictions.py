"""Faults in which a file is valid part by part, and says two things that cannot both be true."""

from functools import partial

import esm_model as esm
from esm_model.formats.geotiff import GeoTiffTags, Key, Tag
from esm_model.formats.geotiff.directory import TagValue, Type
from tests import alps
from tests.conformance.cases import case, seeded
from tests.conformance.cases_boxes import at, edited, ipr
from tests.conformance.files import (
    box,
    patched,
    saved,
    substituted,
    with_box,
    with_directory,
    with_gml,
    with_tags,
    with_xml_box,
    without,
    written,
)

V1, V2 = partial(written, "gmljp2-1"), written
SECRET, TIFF = partial(written, metadata=alps.SECRET), partial(written, "geotiff")
UTM = esm.RectifiedGrid.from_origin(crs=32632, x=4e5, y=52e5, spacing=30, width=51, height=41)
UTM_TIFF = partial(TIFF, coverage=alps.COVERAGE.replace(grid=UTM))
SYSTEM = r"(<gmd:referenceSystemInfo>.*?)http[^<]*/4326(.*?</gmd:referenceSystemInfo>)"
EGM96 = "http://www.opengis.net/def/crs/EPSG/0/5773"
LEVEL = "(<jp:IPR_USE_RESTRICTION>)secret(</jp:IPR_USE_RESTRICTION>)"
SIZ = b"\xff\x4f\xff\x51"
PALETTE = box("pclr", b"\0\2\1\7\0\1") + box("cmap", b"\0\0\1\0")
SCALE = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'


def in_gml(name, rules, *pairs, sound=V2, severity="error", **options):
    seeded(name, rules, sound, lambda data: with_gml(data, *pairs), severity=severity, **options)


def in_tiff(name, rules, tags=(), keys=(), sound=TIFF, severity="error"):
    change = partial(with_tags, tags=tags, keys=keys)
    seeded(name, rules, sound, change, "alps.tif", severity=severity)


likely = partial(in_gml, severity="warning")

in_gml("record_unsigned", "esm-core/13 gmljp2/3", "XMLSchema#short", "XMLSchema#unsignedShort")
in_gml("record_float", "esm-core/13 gmljp2/3", '#short">integer', '#float">real')
in_gml("record_vector", "esm-core/13", '"grid">grid', '"vector">vector')
in_gml("record_crs_by_name", "esm-core/15 gmljp2/3", SYSTEM, r"\1Tokyo\2")
in_gml("record_second_datum", "esm-core/15", SYSTEM, rf"\g<0>\1{EGM96}\2")
in_gml("record_datum_misnamed", "esm-core/15", ">EGM2008<", ">EGM96<")
in_gml("record_three_dimensions", "dmf/GRSPREP", "<gco:Integer>2<", "<gco:Integer>3<")
in_gml("record_two_versions", "dmf/MDSTD", r"(Version>\s*<gco:CharacterString>)2.0", r"\g<1>1.0")
in_gml("record_heights_reversed", "dmf/RSEXT", r"(minimumValue>\s*<gco:Real>)0", r"\g<1>9000")
in_gml("v1_opacity_without_void", "esm-core/19", *without("gmi:rangeElementDescription"), sound=V1)
likely("record_extent_datum", "esm-core/15", '(verticalCRS xlink:href=")[^"]*', rf"\1{EGM96}")
likely("record_nominal_resolution", "esm-core/13", ">0.02</gco:Distance>", ">0.03</gco:Distance>")
likely("record_of_an_image", "dmf/GRCINF", '"physicalMeasurement">[^<]*', '"image">image')
likely("record_of_a_tiff", "esm-core/13", ">GMLJP2<", ">GeoTIFF<")

in_gml("labels_swapped", "gmlcov-jp2/A.1.8", '"Lat Lon"', '"Lon Lat"')
in_gml("envelope_of_three_dimensions", "gmlcov-jp2/A.1.6", 'srsDimension="2"', 'srsDimension="3"')
in_gml("one_grid_label", "gmlcov-jp2/A.1.6", ">column row<", ">column<")
in_gml(
    "late_start", "esm-jp2/2", "</gml:GridFunction>", r"<gml:startPoint>5 5</gml:startPoint>\g<0>"
)
in_gml("interval_reversed", "esm-jp2/B", "-32768 32767", "32767 -32768")
likely("envelope_left_out", "esm-jp2/1", *without("gml:boundedBy"))
likely("envelope_without_crs", "esm-jp2/1", 'Envelope srsName="[^"]*"', "Envelope")
likely("role_of_another_format", "esm-jp2/1", 'jpeg2000-coverage"', 'geotiff-coverage"')

in_tiff("datum_miscited", "esm-tiff/4 esm-core/15", keys={Key.VERTICAL_CITATION: "EGM96 height"})
in_tiff("zone_miscited", "esm-tiff/4", keys={Key.PCS_CITATION: "UTM 33N / WGS84"}, sound=UTM_TIFF)
in_tiff("scaled", "esm-tiff/5 esm-core/16", {Tag.GDAL_METADATA: SCALE})
in_tiff("raised", "esm-tiff/5", {Tag.MODEL_TIEPOINT: (0, 0, 0, 7, 47, 100)}, severity="warning")


def with_lower_ipr_box_first(data):
    def both(xml):
        return box("jp2i", xml.replace(b">secret<", b">unclassified<")) + box("jp2i", xml)

    return with_box(data, "jp2i", both)


seeded("two_ipr_boxes", "dgiwg-104/A.2.12 esm-jp2/8", SECRET, with_lower_ipr_box_first)
seeded("two_ipr_levels", "dgiwg-104/A.2.12 esm-core/17", SECRET, ipr(LEVEL, r"\1restricted\2\g<0>"))
seeded("ipr_namespace", "dgiwg-104/A.2.12", SECRET, ipr("jpx/1.0/xml", "x"), severity="warning")
seeded(
    "two_roots", "gmljp2/22", V2, edited("asoc", lambda old: old + old[old.index(b"asoc") - 4 :])
)
seeded("palette", "esm-core/22", V2, edited("jp2h", lambda old: old + PALETTE))
seeded("subsampled", "esm-jp2/B", V2, lambda data: patched(data, SIZ, 43, b"\2\2"))
seeded("one_component_in_colour", "jp2/box-content", V2, at("colr", 3, b"\0\0\0\x10"))
seeded("channel_out_of_range", "jp2/box-content", V1, at("cdef", 2, b"\0\7"))
seeded(
    "cdef_beside_opct",
    "jp2/box-content",
    V2,
    edited("jplh", lambda old: old + box("cdef", b"\0\1\0\0\0\0\0\1")),
)


def beside(name, rules, *pairs, severity="error"):
    @case(rules, name=name, severity=severity)
    def make(folder, broken):
        path, record = folder / "alps.jp2", folder / "alps.dmf.xml"
        esm.write(path, alps.COVERAGE, alps.heights(), metadata=alps.PRODUCER, sidecars=True)
        if broken:
            record.write_bytes(substituted(record.read_bytes(), *pairs))
        return path


beside("record_of_another_tile", "esm-core/10", ">alps.jp2<", ">jura.jp2<")
beside("record_of_another_format", "esm-core/10", ">alps.jp2<", ">alps.tif<", severity="warning")
beside("two_accuracies", "esm-core/13", ">12.5<", ">1.25<")


@case("esm-core/17")
def higher_marking_in_gml_beside(folder, broken):
    coverage = alps.COVERAGE.replace(metadata=alps.SECRET if broken else alps.PRODUCER)
    saved(folder, "alps.gml", esm.to_gml(coverage, "gmljp2-2.1", findings=[]))
    return saved(folder, "alps.jp2", V2())


def second_record(match):
    return match[0] + match[0].replace("alps_dmf", "b").replace('"secret">secret', '"topSecret">')


for name, holder, sound in (
    ("v1", "gml:metaDataProperty", partial(SECRET, "gmljp2-1")),
    ("v2", "gmlcov:metadata", SECRET),
):
    pattern = f"<{holder}>.*</{holder}>"
    in_gml(
        f"higher_second_record_{name}", "esm-core/17 esm-jp2/8", pattern, second_record, sound=sound
    )


def secret_record():
    return esm.to_dmf(alps.COVERAGE, alps.SECRET, findings=[])


for name, change in (
    ("higher_record_in_a_bare_box", lambda data: data + box("xml ", secret_record())),
    ("higher_record_in_gml_data", lambda data: with_xml_box(data, "meta", secret_record())),
):
    seeded(name, "esm-core/17 esm-jp2/8", V2, change)
seeded(
    "broken_record_in_a_bare_box",
    "xml/well-formed",
    V2,
    lambda data: data + box("xml ", secret_record()[:-9]),
)


@case("esm-core/17 esm-tiff/6")
def higher_marking_in_gdals_side_file(folder, broken):
    item = f'<MDI key="TIFFTAG_IMAGEDESCRIPTION">{"SECRET" if broken else "UNCLASSIFIED"}</MDI>'
    saved(
        folder, "alps.tif.aux.xml", f"<PAMDataset><Metadata>{item}</Metadata></PAMDataset>".encode()
    )
    return saved(folder, "alps.tif", TIFF())


in_gml("plain_grid_coverage", "esm-core/4", *("RectifiedGridCoverage", "GridCoverage") * 2)
likely(
    "void_counted_as_a_height",
    "esm-core/19",
    r"(minValue>\s*<gco:Real>)0",
    r"\g<1>-32767",
    quick=True,
)


def with_matrix(data):
    entries = dict(GeoTiffTags.read(data).entries)
    matrix = (0.02, 0, 0, 9, 0, -0.0125, 0, 47, 0, 0, 1, 0, 0, 0, 0, 1)
    return with_directory(data, entries | {Tag.MODEL_TRANSFORMATION: TagValue(Type.DOUBLE, matrix)})


seeded("placed_twice", "esm-tiff/3", TIFF, with_matrix, "alps.tif")
