"""Features, styles, extensions, other metadata and XML boxes."""

import json

import pytest
from lxml import etree

import esm_model as esm
from esm_model import content
from esm_model.content import Content
from tests import alps
from tests.alps import edited
from tests.conversion.editing.support import gml, saved, shape, shapes, tile, xsd_errors

GML = 'xmlns:gml="http://www.opengis.net/gml/3.2"'
OAI = 'xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"'
OM = 'xmlns:om="http://www.opengis.net/om/2.0"'


def record(metadata):
    return esm.to_dmf(alps.COVERAGE.replace(id="source"), metadata, findings=[]).decode()


XML = {
    "feature": f'<gml:FeatureCollection {GML} gml:id="huts"><gml:name>Huts</gml:name>'
    "</gml:FeatureCollection>",
    "annotation": '<Placemark xmlns="http://www.opengis.net/kml/2.2"><name>Eiger</name></Placemark>',
    "style": '<StyledLayerDescriptor xmlns="http://www.opengis.net/sld" version="1.1.0"/>',
    "extension": '<x:order xmlns:x="urn:example:x">7 <plain>&amp;</plain></x:order>',
    "iso-metadata": record(alps.PRODUCER.replace(title="The source")),
    "dc-metadata": f'<oai_dc:dc {OAI} xmlns:dc="http://purl.org/dc/elements/1.1/">'
    "<dc:title>Alps</dc:title><dc:creator>Survey</dc:creator></oai_dc:dc>",
    "eo-metadata": f'<eop:EarthObservation xmlns:eop="http://www.opengis.net/eop/2.1" {GML} {OM} '
    'gml:id="pass"><om:phenomenonTime/><om:resultTime/><om:procedure/><om:observedProperty/>'
    "<om:featureOfInterest/><om:result/><eop:metaDataProperty><eop:EarthObservationMetaData>"
    "<eop:identifier>7</eop:identifier><eop:acquisitionType>NOMINAL</eop:acquisitionType>"
    "<eop:status>ARCHIVED</eop:status></eop:EarthObservationMetaData></eop:metaDataProperty>"
    "</eop:EarthObservation>",
    "metadata": '<x:checked xmlns:x="urn:example:x" by="us"/>',
}
ITEMS = [
    Content(
        kind=kind, xml=xml.replace('id="', f'id="{"own" if owner == 0 else "all"}'), coverage=owner
    )
    for owner in (0, None)
    for kind, xml in XML.items()
    if (kind, owner) != ("annotation", None)
]
TERMS = XML["dc-metadata"].replace("elements/1.1", "terms")
ITEMS += [
    Content(kind="dc-metadata", xml=TERMS, coverage=0),
    Content(kind="metadata", xml="Checked <twice> & found good", coverage=0),
    Content(kind="metadata", href="https://example.org/record", coverage=0),
    Content(kind="feature", href="https://example.org/huts.gml", coverage=0),
]
SCHEMA = '<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:example:huts"/>'
HUT = f'<h:Hut xmlns:h="urn:example:huts" {GML} gml:id="hut"/>'


def facts(items, *, owners=True):
    def of(item):
        is_xml = item.xml and item.xml.startswith("<")
        held = shape(etree.fromstring(item.xml.encode())) if is_xml else item.xml
        return repr((item.kind, owners and str(item.coverage), item.href, held))

    return sorted(map(of, items))


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    content.add(path := tile(tmp_path_factory.mktemp("full")), ITEMS[::-1])
    return path


def test_every_kind_is_added_where_the_schema_wants_it(full):
    assert facts(content.read(full)) == facts(ITEMS)
    assert xsd_errors(gml(full)) == []
    root = etree.fromstring(gml(full))
    for path in ("isoMetadata/*", "dcMetadata/{*}title", "eopMetadata/*", "metadata/{*}checked"):
        assert len(root.findall(f"{{*}}metadata/{{*}}Metadata/{{*}}{path}")) == 1
    assert root.find("{*}featureMember/{*}GMLJP2Features/{*}feature/*") is not None
    with esm.open(full) as dataset:
        assert dataset.metadata.title == alps.PRODUCER.title


def test_attached_content_is_written():
    xml = esm.to_gml(content.attach(alps.COVERAGE, ITEMS), metadata=alps.PRODUCER, findings=[])
    assert facts(content.read(esm.from_gml(xml, findings=[]))) == facts(ITEMS)
    assert xsd_errors(xml) == []


@pytest.mark.parametrize(
    ("target", "to", "lost"),
    [
        ("b.jp2", "gmljp2-2.1", ""),
        ("b.jp2", "gmljp2-2.0", ""),
        ("b.gml", "gmljp2-2.0", ""),
        ("b.json", "json", ""),
        ("b.jp2", "gmljp2-1", "feature annotation style extension"),
        ("b.gml", "gmlcov", "feature annotation style extension"),
        ("b.tif", "geotiff", "feature annotation style extension metadata"),
    ],
)
def test_each_kind_survives_a_conversion_or_is_named(full, tmp_path, target, to, lost):
    esm.convert(full, tmp_path / target, to=to, findings=(findings := []))
    kept = [item for item in ITEMS if item.kind.rpartition("-")[2] not in lost.split()]
    owners = to != "gmlcov"  # where a lone coverage has no collection round it
    assert facts(content.read(tmp_path / target), owners=owners) == facts(kept, owners=owners)
    reported = " ".join(f.message for f in findings if "dropped" in f.rule)
    assert [kind for kind in lost.split() if kind in reported] == lost.split()
    if kept and to != "json":
        xml = gml(tmp_path / target) if target == "b.jp2" else (tmp_path / target).read_bytes()
        assert xsd_errors(xml) == []


def test_version_1_takes_metadata_and_refuses_what_it_has_no_place_for(tmp_path):
    metadata = [item for item in ITEMS if "metadata" in item.kind]
    content.add(path := tile(tmp_path, "gmljp2-1"), metadata)
    assert facts(content.read(path)) == facts(metadata)
    assert xsd_errors(gml(path)) == []
    with pytest.raises(esm.UsageError, match="gmljp2-1 has no place for this style"):
        content.add(path, Content(kind="style", xml=XML["style"]))


def test_an_embedded_schema_is_named_in_every_version(tmp_path):
    items = [Content(kind="feature", xml=HUT), Content(kind="box", label="a b.xsd", xml=SCHEMA)]
    content.add(path := tile(tmp_path), items)
    hint = b"urn:example:huts gmljp2://xml/a%20b.xsd"
    assert gml(path).count(hint) == 1
    esm.convert(path, tmp_path / "b.jp2", to="gmljp2-2.0", findings=[])
    assert gml(tmp_path / "b.jp2").count(hint) == 1
    assert facts(content.read(tmp_path / "b.jp2")) == facts(items)


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        ({"kind": "metadata", "xml": record(alps.SECRET)}, "marked SWE SECRET"),
        ({"kind": "extension", "xml": record(alps.SECRET)}, "marked SWE SECRET"),
        ({"kind": "box", "label": "r", "xml": record(alps.SECRET)}, "marked SWE SECRET"),
        ({"kind": "box", "label": "gml.root-instance", "xml": SCHEMA}, "already"),
        ({"kind": "feature", "xml": HUT.replace('"hut"', '"alps"')}, "is taken"),
        ({"kind": "feature", "xml": XML["style"]}, "not a GML feature"),
        ({"kind": "eo-metadata", "xml": XML["dc-metadata"]}, "is not eo-metadata"),
        ({"kind": "extension", "xml": "<plain/>"}, "no namespace"),
        ({"kind": "extension", "xml": "<x:cut xmlns:x='urn:x'>"}, "the extension"),
        ({"kind": "annotation", "xml": XML["annotation"]}, "about one coverage"),
        ({"kind": "feature", "href": "gmljp2://xml/absent"}, "leads to nothing"),
        ({"kind": "style", "xml": XML["style"], "coverage": 3}, "no coverage 3"),
    ],
)
def test_what_would_spoil_the_file_is_refused(tmp_path, item, cause):
    before = (path := tile(tmp_path)).read_bytes()
    with pytest.raises(esm.EsmError, match=cause):
        content.add(path, Content(**item))
    assert path.read_bytes() == before


def test_features_beside_a_coverage_in_one_member_stay_features():
    group = f'<gmljp2:GMLJP2Features gml:id="f"><gmljp2:feature>{XML["feature"]}</gmljp2:feature>'
    end = "</gmljp2:featureMember>"
    xml = edited(esm.to_gml(alps.COVERAGE), end, f"{group}</gmljp2:GMLJP2Features>{end}")
    again = esm.to_gml(esm.from_gml(xml))
    assert shapes(again, "GMLJP2Features") == shapes(xml, "GMLJP2Features")
    assert [item.kind for item in content.read(esm.from_gml(again))] == ["feature"]
    assert xsd_errors(again) == []


def test_a_second_extraction_does_not_lower_the_folders_marking(tmp_path):
    secret, open_ = tile(tmp_path, metadata=alps.SECRET), tile(tmp_path, name="b.jp2")
    content.add(secret, Content(kind="style", xml=XML["style"]))
    content.add(open_, Content(kind="extension", xml=XML["extension"]))
    for source in (secret, open_, open_):
        content.extract(source, tmp_path / "out", overwrite=True, findings=[])
    first, second = (tmp_path / "out/MARKING.txt").read_text().splitlines()
    assert (first[:10], second) == ("SWE SECRET", "UNCLASSIFIED")


def test_the_commands(cli, tmp_path):
    path = tile(tmp_path)
    dublin = saved(tmp_path / "dc.xml", XML["dc-metadata"].encode("utf-16"))
    assert cli("content", "add", path, "metadata", dublin, "--coverage", 0).status == 0
    assert (
        cli("content", "add", path, "box", saved(tmp_path / "h.xsd", SCHEMA.encode())).status == 0
    )
    assert (
        cli("content", "add", path, "feature", saved(tmp_path / "h.gml", HUT.encode())).status == 0
    )
    assert [line.split() for line in cli("content", "list", path).out.splitlines()[1:]] == [
        ["dc-metadata", "alps", "oai_dc:dc"],
        ["feature", "all", "h:Hut", "hut"],
        ["box", "h.xsd", "schema"],
    ]
    assert "dc-metadata (1), feature (1), box (1)" in cli("info", path).out
    assert len(json.loads(cli("info", path, "--json").out)["content"]) == 3
    assert cli("content", "extract", path, "out").status == 0
    files = {p.name: shape(etree.fromstring(p.read_bytes())) for p in tmp_path.glob("out/*.x*")}
    sources = {
        "alps.dc-metadata.xml": XML["dc-metadata"],
        "shared.feature.xml": HUT,
        "h.xsd": SCHEMA,
    }
    assert files == {name: shape(etree.fromstring(xml)) for name, xml in sources.items()}
