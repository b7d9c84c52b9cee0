"""What the model does not interpret is carried, or its loss is reported."""

import pytest
from lxml import etree

import esm_model as esm
from tests import alps
from tests.alps import edited, rules
from tests.reference import CORPUS, corpus, needs_reference, xsd_errors

APP = 'xmlns:app="urn:example:app"'
END = "</gmljp2:GMLJP2RectifiedGridCoverage>"
RICH = edited(
    esm.to_gml(alps.COVERAGE),
    *("<gml:boundedBy>", "<gml:name>Oberland</gml:name><gml:boundedBy>"),
    END,
    f"""<gmlcov:metadata><gmlcov:Extension><app:note {APP}>checked</app:note></gmlcov:Extension>
    </gmlcov:metadata><gmlcov:metadata xlink:href="https://example.org/record"/>
    <gmljp2:annotation xlink:title="pin"><app:pin {APP}>Eiger</app:pin></gmljp2:annotation>
    <gmljp2:style><app:paint {APP}>red</app:paint></gmljp2:style>{END}""",
    "</gmljp2:featureMember>",
    f"</gmljp2:featureMember><gmljp2:extension><app:more {APP}>7</app:more></gmljp2:extension>",
)


def converted(xml, *forms):
    findings = []
    for form in forms:
        xml = esm.to_gml(esm.from_gml(xml, findings=[]), form, findings=findings)
    return xml, [f.message for f in findings if f.rule == "convert/dropped"]


def content(xml, *names):
    """Each named element with all that is in it, numbers compared as numbers."""

    def words(text):
        return [float(w) if w.replace(".", "", 1).isdigit() else w for w in (text or "").split()]

    tops = etree.fromstring(xml).iter(*(f"{{*}}{name}" for name in names))
    return [(e.tag, dict(e.attrib), words(e.text)) for top in tops for e in top.iter("*")]


def test_everything_survives_a_change_of_minor_version():
    back, lost = converted(RICH, "gmljp2-2.0", "gmljp2-2.1")
    assert (content(back, "GMLJP2CoverageCollection"), lost) == (
        content(RICH, "GMLJP2CoverageCollection"),
        [],
    )


@pytest.mark.parametrize("form", ["gmljp2-1", "gmlcov"])
def test_what_a_form_cannot_hold_is_named(form):
    xml, lost = converted(RICH, form)
    assert all(kept in xml for kept in (b"Oberland", b">checked<", b"example.org/record"))
    assert [message.split("source's ")[1].split()[0] for message in lost] == [
        "annotation",
        "style",
        "extension",
    ]
    assert xsd_errors(xml) == []


def test_a_second_records_marking_counts():
    record = esm.to_dmf(alps.COVERAGE.replace(id="x"), alps.SECRET, findings=[]).decode()
    holder = f"<gmlcov:metadata><gmlcov:Extension>{record.partition('?>')[2]}</gmlcov:Extension>"
    xml = esm.to_gml(alps.COVERAGE, metadata=alps.PRODUCER, findings=[])
    coverage = esm.from_gml(edited(xml, END, f"{holder}</gmlcov:metadata>{END}"), findings=[])
    assert coverage.metadata.marking == alps.SECRET.marking


def test_details_of_a_field_that_esm_replaces_are_reported():
    xml = edited(esm.to_gml(alps.COVERAGE), "-32768 32767", "-500 9000")
    findings = []
    esm.to_gml(esm.from_gml(xml), findings=findings)
    assert rules(findings) == {"convert/dropped:fields"}


@pytest.mark.parametrize("path", corpus("gml/ogc_wcs20_*", "gml/ogc_v21_*"))
def test_other_kinds_of_coverage_are_written_back_whole(path):
    form = "gmljp2-2.1" if "v21" in path.name else "gmlcov"
    back, lost = converted(path.read_bytes(), form)
    parts = ("boundedBy", "domainSet", "rangeType", "DataBlock", "QuantityList")
    assert (content(back, *parts), lost) == (content(path.read_bytes(), *parts), [])
    assert xsd_errors(back) == []


@needs_reference
def test_version_1_annotations_wait_in_version_2_and_come_back():
    source = (CORPUS / "gml/ogc_v1_landsat7Instance.xml").read_bytes()
    back, lost = converted(source, "gmljp2-2.1", "gmljp2-1")
    parts = ("Annotation", "RegionOfInterest", "ImageMetadata")
    assert content(back, *parts) == content(source, *parts)
    assert not [message for message in lost if "annotation" in message]


@needs_reference
def test_inline_values_keep_their_order_when_the_grid_axes_are_exchanged():
    # The source's first axis runs north and is the fast one, so in ours it is the second.
    back, _ = converted((CORPUS / "gml/ogc_gmlcov_rectified_2.xml").read_bytes(), "gmlcov")
    assert b"<gml:high>5 4</gml:high>" in back
    assert b'axisOrder="+2 +1"' in back
