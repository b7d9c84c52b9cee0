"""Records in wrappers and behind links: `open` and `validate` find the same ones."""

import os

import pytest

import esm_model as esm
from tests import alps
from tests.conformance.files import saved, with_gml, written

ISO = 'xmlns:gmd="http://www.isotc211.org/2005/gmd" xmlns:xlink="http://www.w3.org/1999/xlink"'
HOLDERS = {"gmljp2-1": "gml:metaDataProperty", "gmljp2-2.1": "gmlcov:metadata"}
DATASET = f"<gmd:DS_DataSet {ISO}><gmd:has>{{0}}</gmd:has></gmd:DS_DataSet>"
SERIES = (
    f"<gmd:DS_Series {ISO}><gmd:composedOf>{DATASET}</gmd:composedOf>"
    "<gmd:seriesMetadata>{1}</gmd:seriesMetadata></gmd:DS_Series>"
)


def record(metadata=alps.PRODUCER):
    metadata = metadata.replace(completeness_percent=99.33, identifier="urn:example:alps")
    return esm.to_dmf(alps.COVERAGE, metadata).decode().partition("?>")[2]


def of_series(metadata=alps.PRODUCER):
    return record(metadata).replace("dataset", "series").replace("alps_dmf", "series")


def linking(folder, href, to="gmljp2-2.1", form='<{0} xlink:href="{1}"/>'):
    holder = HOLDERS[to]
    link = form.format(holder, href).replace(" xlink:", f" {ISO} xlink:")
    return saved(folder, "alps.jp2", with_gml(written(to), f"<{holder}>.*</{holder}>", link))


def outcome(path):
    """The level, on which both commands agree, and the validator's errors and warnings."""
    report = esm.validate(path, xsd=False, deep=True)
    with esm.open(path) as dataset:
        assert dataset.metadata.marking == report.marking
    rules = {f.finding.rule for f in report.faults if f.finding.severity != "note"}
    return report.marking.classification, rules


@pytest.mark.parametrize("to", HOLDERS)
@pytest.mark.parametrize("href", ["MD a.xml", "./MD%20a.xml#alps_dmf", "alps.dmf.xml"])
@pytest.mark.parametrize("wrapper", ["{0}", DATASET, SERIES], ids=["bare", "dataset", "series"])
def test_a_record_linked_in_the_same_folder_is_sound(tmp_path, to, href, wrapper):
    name = "MD a.xml" if "MD" in href else href
    saved(tmp_path, name, wrapper.format(record(), of_series()).encode())
    path = linking(tmp_path, href.replace(" ", "%20"), to)
    assert outcome(path) == ("unclassified", set())
    assert outcome(tmp_path / name) == ("unclassified", set())
    assert set(esm.validate(path, xsd=False, deep=True).digests) == {"alps.jp2", name}


@pytest.mark.parametrize(
    "form",
    [
        '<{0} xlink:href="{1}"/>',
        '<{0}><gmljp2:Metadata><gmljp2:isoMetadata xlink:href="{1}"/></gmljp2:Metadata></{0}>',
    ],
)
def test_a_conversion_embeds_the_linked_record_with_its_marking(tmp_path, form):
    saved(tmp_path, "MD.xml", record(alps.SECRET).encode())
    path, out = linking(tmp_path, "MD.xml", form=form), tmp_path / "out.jp2"
    level, rules = outcome(path)
    assert (level, "esm-core/17:data" in rules) == ("secret", True)
    esm.convert(path, out, findings=[])
    assert outcome(out) == ("secret", set())
    assert b"MD.xml" not in out.read_bytes()


def test_the_marking_of_the_series_counts(tmp_path):
    wrapped = SERIES.format(record(), of_series(alps.SECRET)).encode()
    assert outcome(saved(tmp_path, "MD.xml", wrapped))[0] == "secret"
    assert outcome(linking(tmp_path, "MD.xml"))[0] == "secret"
    assert esm.from_dmf(wrapped, findings=[]).metadata.classification == "secret"


def test_links_in_a_wrapper_are_followed_once(tmp_path):
    links = '<gmd:has xlink:href="MD.xml"/><gmd:seriesMetadata xlink:href="all.xml"/>'
    saved(tmp_path, "all.xml", f"<gmd:DS_DataSet {ISO}>{links}</gmd:DS_DataSet>".encode())
    saved(tmp_path, "MD.xml", record().encode())
    assert outcome(linking(tmp_path, "all.xml")) == ("unclassified", set())


@pytest.mark.parametrize("href", ["below/MD.xml", "./below%5CMD.xml", "below/all.xml"])
def test_a_record_linked_in_a_subfolder_is_sound(tmp_path, href):
    (below := tmp_path / "below").mkdir()
    saved(below, "MD.xml", record().encode())
    wrapper = f'<gmd:DS_DataSet {ISO}><gmd:has xlink:href="MD.xml"/></gmd:DS_DataSet>'
    saved(below, "all.xml", wrapper.encode())
    assert outcome(linking(tmp_path, href)) == ("unclassified", set())


@pytest.mark.parametrize(
    "href", ["../MD.xml", "..%2FMD.xml", "..%5CMD.xml", "{}", "file://{}", "absent.xml", "a%00"]
)
def test_a_local_record_that_is_not_read_stops_a_conversion(tmp_path, href):
    folder, outside = tmp_path / "data", saved(tmp_path, "MD.xml", record(alps.SECRET).encode())
    folder.mkdir()
    path = linking(folder, href.format(outside.as_posix()))
    level, rules = outcome(path)
    assert level in (None, "unclassified")
    assert {"esm-core/9", "esm-core/9:link"} <= rules
    with pytest.raises(esm.ConformanceError, match="unreadable linked record"):
        esm.convert(path, tmp_path / "out.jp2", findings=[])
    secret = esm.Metadata(classification="secret")
    esm.convert(path, tmp_path / "out.jp2", metadata=secret, findings=[])
    esm.convert(tmp_path / "out.jp2", tmp_path / "again.jp2", findings=[])


@pytest.mark.parametrize("href", ["https://example.org/csw?id=1", "urn:uuid:1234"])
def test_an_address_is_not_followed_and_draws_one_warning(tmp_path, href):
    esm.convert(linking(tmp_path, href), tmp_path / "out.jp2", findings=(findings := []))
    assert [f.rule for f in findings].count("convert/linked-metadata") == 1


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize("name", ["MD.xml", "alps.dmf.xml", "alps.xml"])
def test_a_symbolic_link_out_of_the_folder_gives_its_marking_alone(tmp_path, name):
    outside = saved(tmp_path, "a.xml", record(alps.SECRET.replace(title="Other work")).encode())
    (folder := tmp_path / "data").mkdir()
    (folder / name).symlink_to(outside)
    path = linking(folder, name if name == "MD.xml" else "urn:none")
    esm.convert(path, tmp_path / "out.jp2", findings=[])
    assert outcome(path)[0] == outcome(tmp_path / "out.jp2")[0] == "secret"
    assert b"Other work" not in (tmp_path / "out.jp2").read_bytes()


def test_a_damaged_linked_record_stops_a_conversion(tmp_path):
    saved(tmp_path, "MD.xml", record(alps.SECRET).encode()[:-20])
    path = linking(tmp_path, "MD.xml")
    assert "esm-core/9:unreadable" in outcome(path)[1]
    with pytest.raises(esm.ConformanceError, match="unreadable record"):
        esm.convert(path, tmp_path / "out.jp2", findings=[])
