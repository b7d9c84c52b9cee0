"""Faults in the metadata record: on its own, and against the data."""

from functools import partial

import numpy as np

import esm_model as esm
from tests import alps
from tests.conformance.cases import case, seeded
from tests.conformance.files import saved, substituted, with_gml, without, written

V1, V2 = partial(written, "gmljp2-1"), written
SECRET = partial(written, metadata=alps.SECRET)
DEEP = {"deep": True}
CODES = "http://example.org/codes"


def value(name, new):
    """Replace the text in a property."""
    return rf"(<gmd:{name}>\s*<[^>]*>)[^<]*", rf"\g<1>{new}"


def code(old, new, after=""):
    return rf'({after}.*?codeListValue="){old}">{old}', rf'\g<1>{new}">{new}'


def report(measure):
    return rf"<gmd:report>(?:(?!</gmd:report>).)*?/{measure}<.*?</gmd:report>", ""


def coded(name, value):
    return f'<gmd:{name} codeList="{CODES}" codeListValue="{value}"/>'


def with_optional_codes():
    status = f"<gmd:status>{coded('MD_ProgressCode', 'completed')}</gmd:status>"
    upkeep = (
        "<gmd:resourceMaintenance><gmd:MD_MaintenanceInformation><gmd:maintenanceAndUpdateFrequency>"
        f"{coded('MD_MaintenanceFrequencyCode', 'annually')}</gmd:maintenanceAndUpdateFrequency>"
        "</gmd:MD_MaintenanceInformation></gmd:resourceMaintenance>"
    )
    kind = f"<gmd:type>{coded('MD_KeywordTypeCode', 'theme')}</gmd:type>"
    return with_gml(
        V2(),
        *("<gmd:pointOfContact>", rf"{status}\g<0>"),
        *("<gmd:resourceFormat>", rf"{upkeep}\g<0>"),
        *("<gmd:thesaurusName>", rf"{kind}\g<0>"),
    )


for name, rules, sound, pairs, *options in [
    ("no_record", "esm-core/9", V2, without("gmlcov:metadata")),
    ("series_record", "esm-core/9", V2, code("dataset", "series") + code("dataset", "series")),
    ("record_invalid", "xml/xsd esm-core/11", V2, value("dimensionSize", "many"), {"xsd": True}),
    ("record_unbound", "xml/binding esm-core/11", V2, ("<gmd:dateStamp>", r"<gmd:mood/>\g<0>")),
    ("no_language", "dmf/MDDLOC esm-core/11", V2, without("gmd:language")),
    ("record_language", "dmf/MDDLOC", V2, code("eng", "English")),
    ("data_language", "dmf/RSDLOC", V2, code("eng", "en", "<gmd:identificationInfo")),
    ("no_contact", "dmf/MDRPTY", V2, without("gmd:organisationName")),
    ("contact_role", "dmf/MDRPTY", V2, code("pointOfContact", "friend")),
    ("producer_role", "dmf/RSRPTY", V2, code("originator", "maker")),
    ("no_date_stamp", "dmf/MDDATE", V2, without("gmd:dateStamp")),
    ("no_standard", "dmf/MDSTD", V2, without("gmd:metadataStandardName")),
    ("other_standard", "dmf/MDSTD", V2, value("metadataStandardName", "ISO 19115")),
    ("no_type", "dmf/RSTYPE", V2, without("gmd:hierarchyLevel")),
    ("quality_scope", "dmf/RSTYPE", V2, code("dataset", "tile", "<gmd:DQ_Scope")),
    ("empty_title", "dmf/RSTITLE", V2, value("title", " ")),
    (
        "unknown_abstract",
        "dmf/RSABSTR",
        V2,
        (without("gmd:abstract")[0], '<gmd:abstract gco:nilReason="unknown"/>'),
    ),
    ("no_identifier", "dmf/RSID esm-core/10", V2, without("gmd:identifier") * 2),
    ("date_type", "dmf/RSDATE", V2, code("creation", "birth")),
    ("other_topic", "dmf/RSTOPIC", V2, value("topicCategory", "oceans")),
    ("status", "dmf/RSSTAT", with_optional_codes, ('"completed"', '"done"')),
    ("maintenance", "dmf/RSMTNC", with_optional_codes, ('"annually"', '"yearly"')),
    ("keyword_type", "dmf/RSKWDS", with_optional_codes, ('"theme"', '"subject"')),
    ("level", "dmf/RSSCST", V2, code("unclassified", "public")),
    ("record_level", "dmf/MDSCST", V2, code("unclassified", "public", "<gmd:metadataConstraints")),
    ("no_level_v1", "dgiwg-104/A.2.11", V1, without("gmd:resourceConstraints")),
    (
        "no_level_of_secret",
        "dgiwg-104/A.2.11 esm-core/17 esm-jp2/8",
        SECRET,
        without("gmd:resourceConstraints"),
    ),
    ("lower_level", "esm-core/17 esm-jp2/8", SECRET, code("secret", "restricted")),
    ("restriction", "dmf/RSLCST", SECRET, code("copyright", "mine")),
    ("no_copyright", "esm-core/18 esm-jp2/9", SECRET, without("gmd:MD_LegalConstraints")),
    ("no_horizontal_crs", "dmf/RSRSYS esm-core/15", V2, without("gmd:referenceSystemInfo")),
    ("record_crs", "esm-core/15 esm-core/13 gmljp2/3", V2, ("0/4326<", "0/4258<")),
    ("record_datum", "esm-core/15 gmljp2/3", V2, ('0/3855">EGM2008', '0/5773">EGM96')),
    ("no_extent", "dmf/RSEXT", V2, without("gmd:extent")),
    ("upturned_extent", "dmf/RSEXT", V2, value("southBoundLatitude", 48)),
    ("other_extent", "dgiwg-104/A.2.10 esm-core/13", V1, value("eastBoundLongitude", 8.1)),
    ("other_extent_v2", "esm-core/13 gmljp2/3", V2, value("westBoundLongitude", 6)),
    ("representation", "dmf/RSRPTP", V2, code("grid", "raster")),
    ("cell_geometry", "dmf/GRSPREP", V2, code("point", "center")),
    ("area_cells", "gmlcov-jp2/A.1.9", V2, code("point", "area")),
    ("point_in_pixel", "dmf/GRSPREP", V2, value("pointInPixel", "upperLeft")),
    ("record_size", "esm-core/13 gmljp2/3", V2, value("dimensionSize", 52)),
    ("record_resolution", "esm-core/13 gmljp2/3", V2, value("resolution", 0.03)),
    ("record_origin", "esm-core/13", V2, ("(corner1.*?)47 7", r"\g<1>47 7.01")),
    ("record_far_corner", "esm-core/13", V2, ("(corner2.*?)46.5 8", r"\g<1>46.5 8.2")),
    ("record_bits", "esm-core/13", V2, value("bitsPerValue", 12)),
    ("content_type", "dmf/GRCINF", V2, code("physicalMeasurement", "heights")),
    ("record_void", "esm-core/19 gmljp2/3", V2, ("-32767(</gml:Q)", r"-9999\1")),
    ("no_special_cell", "esm-core/19", V2, without("gmi:rangeElementDescription")),
    ("compression", "dmf/RSFMT", V2, value("fileDecompressionTechnique", "ZIP")),
    ("no_format", "dmf/RSDFMT", V2, without("gmd:distributionInfo")),
    ("no_lineage", "dmf/RSLING", V2, without("gmd:lineage")),
    ("no_horizontal_accuracy", "dmf/RSRQR esm-core/20", V2, report("ACE")),
    ("no_vertical_accuracy", "dmf/RSRQR esm-core/20", V2, report("ALE")),
    ("no_completeness", "dmf/RSRQR esm-core/20", V2, report("missRate")),
    ("wrong_maximum", "esm-core/13", V2, value("maxValue", 3000), DEEP),
    ("wrong_vertical_extent", "esm-core/13", V2, value("maximumValue", 3000), DEEP),
    ("wrong_completeness", "esm-core/13 esm-core/20", V2, (">0.6696<", ">0<"), DEEP),
]:
    change = partial(lambda pairs, data: with_gml(data, *pairs), pairs)
    seeded(name, rules, sound, change, **(options[0] if options else {}))


def record():
    return esm.to_dmf(alps.COVERAGE, alps.PRODUCER.replace(completeness_percent=99))


seeded(
    "lone_record_datum",
    "esm-core/14",
    record,
    lambda xml: xml.replace(b"0/3855", b"0/4326").replace(b"0/4326<", b"0/3857<"),
    file="alps.xml",
)


def moved_out(folder, *pairs):
    """A file whose only record is beside it."""
    path = folder / "alps.jp2"
    esm.write(path, alps.COVERAGE, alps.heights(), metadata=alps.SECRET, sidecars=True)
    (folder / "alps.gml").unlink()
    saved(folder, "alps.dmf.xml", substituted((folder / "alps.dmf.xml").read_bytes(), *pairs))
    return saved(folder, path.name, with_gml(path.read_bytes(), *without("gmlcov:metadata")))


@case("esm-core/13")
def record_beside_size(folder, broken):
    return moved_out(folder, *value("dimensionSize", 52) * broken)


@case("esm-core/17")
def record_beside_marking(folder, broken):
    return moved_out(folder, *code("secret", "topSecret") * broken)


@case("gmlcov-jp2/A.1.9")
def record_beside_cell_geometry(folder, broken):
    return moved_out(folder, *code("point", "area") * broken)


@case("esm-core/9")
def record_beside_cut_short(folder, broken):
    return moved_out(folder, *("</gmi:MI_Metadata>", "") * broken)


@case("esm-core/19 esm-jp2/10 esm-jp2/11", deep=True)
def undeclared_void(folder, broken):
    coverage = alps.COVERAGE.replace(fields=[alps.FIELD.replace(void=None)])
    samples = alps.heights().data.astype(np.int16)
    samples[3, 4] = -32768 if broken else 0
    esm.write(
        folder / "a.jp2",
        coverage,
        samples,
        metadata=alps.PRODUCER,
        raw=True,
        real_height=-32768,
        findings=[],
    )
    return folder / "a.jp2"
