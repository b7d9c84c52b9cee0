"""Contacts, lineage, links, translations and further reports, and what names a record."""

import json
import pickle
import uuid

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from pydantic import ValidationError

import esm_model as esm
from esm_model.dmf.row_writer import RowWriter
from esm_model.model.collection import metadata_of_all
from esm_model.model.metadata import Metadata
from tests import strategies
from tests.dmf.support import (
    ALPS,
    COMPLETE,
    MORE_FACTS,
    code,
    foreign,
    party,
    read,
    rules,
    select,
    text,
    words,
    written,
)
from tests.dmf.test_carried import LOCALE, PHONE, TRANSLATED, rewritten
from tests.dmf.test_round_trip import assert_exact
from tests.reference import CORPUS, needs_reference, xsd_errors

FULL = COMPLETE.replace(**MORE_FACTS)
GMD = "http://www.isotc211.org/2005/gmd"
STEP = (
    f"<processStep><LI_ProcessStep>{text('description', 'Smoothed')}<dateTime><gco:DateTime>"
    "2020-01-02T10:30:00</gco:DateTime></dateTime></LI_ProcessStep></processStep>"
)

_NAMES = st.sampled_from([COMPLETE.organisation, "Other"])
_CONTACTS = st.builds(
    esm.Contact,
    organisation=_NAMES,
    role=st.sampled_from(["originator", "pointOfContact", "custodian"]),
    about=st.sampled_from(["data", "record"]),
    city=st.sampled_from([None, "Town"]),
)


@settings(max_examples=60)
@given(st.lists(_CONTACTS, max_size=3))
def test_contacts_that_resemble_the_producer_come_back(contacts):
    assert_exact(ALPS.replace(metadata=COMPLETE.replace(contacts=contacts)))


@settings(max_examples=15)
@given(strategies.texts(), st.dates())
def test_any_text_comes_back_from_a_valid_record(words, day):
    metadata = Metadata(
        contacts=[{"person": words, "email": words}],
        sources=[{"description": words, "date": day}, {"title": words}],
        process_steps=[{"description": words, "date": day}] * 2,
        instruments=[{"identifier": words}],
        translations={"fra": {"title": words}, "deu": {"lineage": words, "purpose": words}},
        quality_reports=[{"value": -1.5, "unit": words}, {"specification": words}],
    )
    assert_exact(ALPS.replace(metadata=metadata))
    assert xsd_errors(etree.tostring(written(**dict(metadata)))) == []


@pytest.mark.parametrize(
    ("name", "to"),
    [
        *[("a.jp2", "gmljp2-1"), ("a.jp2", "gmljp2-2.0"), ("a.jp2", None), ("a.tif", None)],
        *[("a.mime", None), ("a.gml", "gmlcov"), ("a.json", None)],
    ],
)
def test_the_facts_survive_every_container(tmp_path, name, to):
    small = ALPS.replace(grid=ALPS.grid.replace(width=2, height=1), metadata=FULL)
    esm.write(tmp_path / name, small, [[1, 2]], to=to, findings=[])
    with esm.open(tmp_path / name) as dataset:
        back = dataset.metadata
    assert back.replace(identifier=None, completeness_percent=99.9) == FULL


def test_metadata_stays_frozen_hashable_and_portable():
    assert hash(FULL) == hash(pickle.loads(pickle.dumps(FULL)))
    assert Metadata.model_validate_json(FULL.model_dump_json()) == FULL
    with pytest.raises(TypeError, match="frozen"):
        FULL.translations["fra"] = esm.Translation(title="x")


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"contacts": [{"email": "a@example.org"}]}, "give an organisation"),
        ({"contacts": [{"person": "A", "role": "boss"}]}, "distributor"),
        ({"links": [{"url": "http://a b"}]}, "not a URL"),
        ({"sources": [{}]}, "a description or a title"),
        ({"translations": {"fr": {"title": "a"}}}, "pattern"),
        ({"quality_reports": [{"measure": "ALE", "value": 1, "unit": "m"}]}, "vertical_accuracy_m"),
        ({"quality_reports": [{"value": 1}]}, "go together"),
        ({"quality_reports": [{"value": 1, "unit": "m", "passed": True}]}, "tested against"),
    ],
)
def test_facts_that_no_record_could_hold_are_refused(facts, cause):
    with pytest.raises(ValidationError, match=cause):
        Metadata(**facts)


@needs_reference
def test_another_producers_facts_are_read():
    metadata = read((CORPUS / "metadata" / "dged_geo_template.xml").read_bytes())[0].metadata
    assert (metadata.surface, metadata.maintenance) == ("DSM", "irregular")
    assert [(c.role, c.about, c.city) for c in metadata.contacts] == [
        ("originator", "data", None),
        ("pointOfContact", "record", "London"),
    ]
    assert [str(source.date) for source in metadata.sources] == ["2015-05-05"]
    assert [each.type for each in metadata.instruments] == ["Optical"]
    assert [link.function for link in metadata.links] == ["information"]
    assert [(r.specification_edition, r.passed) for r in metadata.quality_reports] == [
        ("1.2", True)
    ]


def test_a_part_that_says_more_than_its_fact_is_written_once_and_in_its_place():
    plain = (
        f"<processStep><LI_ProcessStep>{text('description', 'Cut')}</LI_ProcessStep></processStep>"
    )
    record = foreign(quality=f"<lineage><LI_Lineage>{plain}{STEP}{plain}</LI_Lineage></lineage>")
    assert [str(step.date) for step in read(record)[0].metadata.process_steps][1] == "2020-01-02"
    root, findings = rewritten(record)
    assert words(root, "//gmd:processStep/*/*") == ["Cut", "Smoothed", "2020-01-02T10:30:00", "Cut"]
    assert findings == []
    root, findings = rewritten(record, process_steps=[{"description": "Other"}])
    assert (words(root, "//gmd:processStep"), rules(findings)) == (["Other"], ["dmf/left-out"])


def test_a_code_that_dmf_lacks_is_left_out_with_a_warning():
    record = foreign(identification=code("status", "MD_ProgressCode", "halfDone"))
    assert read(record)[0].metadata.status is None
    root, (finding,) = rewritten(record)
    assert not select(root, "//gmd:status")
    assert "'halfDone' is not DMF's" in finding.message


def released_json():
    """As versions before these fields wrote it: without their keys, and with the XML carried."""
    parts = {
        "contact": party("contact", COMPLETE.organisation, "pointOfContact", PHONE),
        "locale": LOCALE,
        "identificationInfo/citation/title": TRANSLATED,
        "identificationInfo/status": code("status", "MD_ProgressCode", "completed"),
        "identificationInfo/credit": text("credit", "Thanks"),
        "dataQualityInfo/lineage/processStep": STEP,
    }
    stored = ALPS.model_dump(mode="json")
    stored["metadata"] = COMPLETE.model_dump(mode="json", exclude=set(MORE_FACTS))
    stored["metadata"]["carried"] = [
        {"slot": slot, "xml": etree.tostring(etree.fromstring(foreign(xml))[0]).decode()}
        for slot, xml in parts.items()
    ]
    return json.dumps(stored)


def test_earlier_json_opens_whole_and_writes_each_part_once(tmp_path):
    (path := tmp_path / "old.json").write_text(released_json())
    (opened,) = esm.open(path).coverages
    metadata = opened.metadata
    assert (metadata.status, metadata.contacts[0].phone) == ("completed", "555")
    assert metadata.translations["fre"].title == "Alpes"
    assert metadata.process_steps[0].description == "Smoothed"
    for coverage in (opened, esm.GridCoverage.model_validate_json(released_json())):
        findings = []
        root = written(coverage, findings)
        names = ["contact", "voice", "locale", "textGroup", "status", "credit", "processStep"]
        assert [len(select(root, f"//gmd:{name}")) for name in names] == [1] * len(names)
        assert (words(root, "//gmd:dateTime"), findings) == (["2020-01-02T10:30:00"], [])


def test_a_translation_goes_with_the_text_that_it_translates():
    findings = []
    given = Metadata(title="Jura", translations={"fra": {"abstract": "Sol nu"}})
    texts = FULL.updated(given, findings).translations
    assert texts == {
        "deu": esm.Translation(abstract="Nackter Boden"),
        "fra": esm.Translation(abstract="Sol nu"),
    }
    assert rules(findings) == ["dmf/left-out"]


def test_a_series_states_what_is_true_of_its_tiles():
    other = FULL.replace(
        surface="DTM", sources=[{"title": "Radar"}], process_steps=FULL.process_steps[1:], links=[]
    )
    whole = metadata_of_all([FULL, other])
    assert (whole.surface, whole.status, whole.links) == (None, "completed", ())
    assert [source.title for source in whole.sources] == ["Survey 7", "Radar"]
    assert (whole.contacts, whole.process_steps) == (FULL.contacts, FULL.process_steps[1:])


def test_one_date_is_enough():
    findings = []
    root = written(ALPS, findings, created=None, revised="2024-01-01")
    assert words(root, "gmd:identificationInfo/*/gmd:citation//gmd:dateType") == ["revision"]
    assert findings == []


def identifier(coverage=ALPS, **changes):
    return words(written(coverage, **changes), "gmd:fileIdentifier")[0]


def test_a_derived_identifier_tells_datasets_apart_and_outlasts_other_edits():
    assert uuid.UUID(identifier()).version == 5
    assert identifier() == identifier(abstract="Edited", completeness_percent=1)
    moved = ALPS.replace(grid=ALPS.grid.replace(width=50))
    others = [identifier(moved), identifier(ALPS.replace(id="b")), identifier(edition="2")]
    assert len({identifier(), identifier(title="Jura"), *others}) == 5


def test_a_derived_identifier_is_no_fact_until_someone_states_it():
    assert read(written())[0].metadata.record_id is None
    assert read(written(record_id=identifier()))[0].metadata.record_id == identifier()
    edited = written()
    edited[0][0].text = "mine"
    assert read(edited)[0].metadata.record_id == "mine"


@pytest.mark.parametrize("metadata", [COMPLETE, FULL], ids=["plain", "with instruments"])
def test_the_root_that_catalogues_load(metadata):
    xml = esm.to_dmf(ALPS, metadata, root="MD_Metadata")
    assert (etree.fromstring(xml).tag, xsd_errors(xml)) == (f"{{{GMD}}}MD_Metadata", [])
    assert esm.from_dmf(xml).coverage == ALPS.replace(metadata=metadata)
    version_1 = esm.to_gml(ALPS.replace(metadata=metadata), "gmljp2-1", findings=[])
    assert select(etree.fromstring(version_1), "//gmd:MD_Metadata/gmd:identificationInfo")
    assert xsd_errors(version_1) == []


def test_what_the_gml_calls_itself_reaches_the_record_unless_the_producer_speaks():
    gml = esm.to_gml(ALPS.replace(metadata=Metadata(), description="Told"), "gmlcov", findings=[])
    names = b'<gml:identifier codeSpace="urn:x">ID</gml:identifier><gml:name>Named</gml:name>'
    coverage = esm.from_gml(gml.replace(b"</gml:description>", b"</gml:description>" + names, 1))
    paths = "gmd:identificationInfo/*/gmd:abstract | //gmd:citation/*/gmd:title"
    paths += " | //gmd:citation/*/gmd:identifier[1]/*/*"
    findings = []
    assert words(written(coverage, findings), paths) == ["Named", "ID", "urn:x", "Told"]
    assert not {"dmf/RSTITLE", "dmf/RSABSTR"} & set(rules(findings))
    stated = written(coverage, title="T", identifier="I", abstract="A")
    assert words(stated, paths) == ["T", "I", "A"]


@pytest.mark.parametrize("abstract", [None, "Told"])
def test_a_description_that_stands_in_for_the_abstract_comes_back_as_it_was(abstract):
    assert_exact(ALPS.replace(description="Told", metadata=COMPLETE.replace(abstract=abstract)))


def wrapped(form, *records):
    return form.format(*(etree.tostring(each).decode() for each in records), gmd=GMD).encode()


@pytest.mark.parametrize(
    "form",
    [
        '<DS_DataSet xmlns="{gmd}"><has>{}</has></DS_DataSet>',
        '<DS_Series xmlns="{gmd}"><composedOf/><seriesMetadata>{}</seriesMetadata></DS_Series>',
        '<GetRecordByIdResponse xmlns="urn:csw">{}</GetRecordByIdResponse>',
        "<GetRecordsResponse><SearchResults>{}</SearchResults></GetRecordsResponse>",
    ],
)
def test_a_record_in_a_wrapper_is_read(tmp_path, form):
    (path := tmp_path / "a.xml").write_bytes(wrapped(form, written()))
    assert esm.from_dmf(path.read_bytes()).coverage == ALPS
    assert esm.open(path).coverages == (ALPS,)


def test_of_several_records_the_datasets_is_read_and_every_marking_counts():
    form = (
        '<DS_Series xmlns="{gmd}"><composedOf><DS_DataSet><has>{}</has></DS_DataSet></composedOf>'
        "<seriesMetadata>{}</seriesMetadata></DS_Series>"
    )
    findings = []
    xml = wrapped(form, written(), written(title="Series", classification="secret"))
    metadata = esm.from_dmf(xml, findings=findings).metadata
    assert (metadata.title, metadata.classification) == ("Alps", "secret")
    assert rules(findings) == ["dmf/left-out"]
    with pytest.raises(esm.ReadError, match="holds no ISO 19139 or 19115-3 record"):
        esm.from_dmf(b"<GetRecordsResponse/>")


def test_a_root_that_extends_that_of_iso_is_a_record(tmp_path):
    root = written(classification="secret")
    root.tag = "{urn:example:agency}Metadata"
    root.set("{http://www.isotc211.org/2005/gco}isoType", "gmd:MD_Metadata")
    (path := tmp_path / "own.xml").write_bytes(etree.tostring(root))
    with esm.open(path) as dataset:
        assert dataset.coverages[0].grid == ALPS.grid
        assert dataset.metadata.classification == "secret"


def test_a_record_does_not_depend_on_those_written_before(monkeypatch):
    variants = [FULL, COMPLETE.replace(classification="secret"), COMPLETE, FULL.replace(links=[])]
    coverages = [ALPS.replace(metadata=each) for each in variants]

    def records():
        forms = (esm.to_dmf, esm.to_gml)
        return [form(each, findings=[]) for each in coverages for form in forms]

    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    shared = records()
    monkeypatch.setattr(RowWriter, "_reuse", lambda *_: False)
    assert shared == records()
