import copy
import datetime
import random
import re

import pytest
from lxml import etree

from esm_model.dmf.reader import read_facts
from esm_model.model.fields import RangeField
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.xml import parse
from tests.dmf.support import ALPS, read, written
from tests.dmf.test_mapping import EVERYTHING
from tests.reference import CORPUS, corpus, needs_reference, xsd_errors

RECORDS = corpus("metadata/*.xml", "jp2/gdal_ll.jp2")
# What describes the old document or its data file, and so is written anew.
DERIVED = {
    *("dateStamp", "metadataStandardName", "metadataStandardVersion", "spatialRepresentationInfo"),
    *("referenceSystemInfo", "MD_ReferenceSystem", "MI_CoverageDescription", "MD_Format"),
    *("MD_CoverageDescription", "EX_GeographicBoundingBox", "verticalElement", "distance"),
}


def record_in(path):
    data = path.read_bytes()
    if path.suffix == ".jp2":
        return re.search(rb"<gmd:MD_Metadata.*</gmd:MD_Metadata>", data, re.DOTALL)[0]
    return data


def settled(metadata):
    level = "secret" if metadata.unrecognised_marking else None
    return metadata.updated(Metadata(classification=level), [])


@needs_reference
def test_an_elevation_template():
    facts, findings = read(record_in(CORPUS / "metadata" / "dged_geo_template.xml"))
    field = RangeField(name="elevation", vertical_crs=3855, unit="m", void=-32767)
    assert (facts.horizontal_crs, facts.fields, facts.grid) == (32632, (field,), None)
    assert facts.boxes == ((9.73329, 55.56131, 9.75332, 55.57242),)
    assert (facts.vertical_extents[0].minimum, facts.vertical_extents[0].maximum) == (
        -0.739,
        44.224,
    )
    metadata = facts.metadata
    assert (metadata.horizontal_accuracy_m, metadata.vertical_accuracy_m) == (30, 10)
    assert (metadata.completeness_percent, metadata.created) == (99.5, datetime.date(2015, 5, 5))
    assert [f.rule for f in findings if f.severity == "warning"] == ["dmf/RSSCST"]


@pytest.mark.parametrize("path", RECORDS)
def test_markings(path):
    expected = {
        "dged_geo_template": Marking("unclassified", "DNK"),
        "dged_utm_template": Marking("unclassified", "DNK"),
        "dmf20_full_sample": Marking("restricted", "TUR"),
        "nga_example": Marking("unclassified", "USA"),
        "ogc_test_record": Marking(),
        "gdal_ll": Marking("unclassified", "NATO Geospatial Metadata", (), ("NATO",)),
    }
    assert read(record_in(path))[0].metadata.marking == expected[path.stem]


@pytest.mark.parametrize("path", RECORDS)
def test_a_rewritten_record_is_valid_and_has_every_text(path):
    metadata = settled(read(record_in(path))[0].metadata)
    root = written(**dict(metadata))
    assert xsd_errors(etree.tostring(root)) == []

    kept = {text.strip() for text in root.itertext()}
    lost = [
        element.text
        for element in parse(record_in(path)).root.iter("{*}CharacterString", "{*}URL")
        if (element.text or "").strip() not in kept
        and DERIVED.isdisjoint(etree.QName(each).localname for each in element.iterancestors())
    ]
    # The sample's record may go to Norway, but its data, which is marked higher, may not.
    assert lost == (["NOR"] if path.stem == "dmf20_full_sample" else [])

    again = read(root)[0].record()
    assert again.metadata.replace(carried=()) == metadata.replace(carried=())
    assert again.coverage.replace(metadata=ALPS.metadata) == ALPS
    assert read(written(**dict(again.metadata)))[0].metadata == again.metadata


def damaged(root, chance):
    """A copy with a few elements removed, repeated, moved or given a wrong value."""
    root = copy.deepcopy(root)
    wrong = ["", " ", "{{X}}", "-1", "0", "NaN", "1e999", "9" * 18, "a;b", "1 2 3 4", "%", "#"]
    for _ in range(chance.choice([1, 3, 12])):
        elements = list(root.iter("*"))
        element, other = chance.choice(elements[1:] or [copy.copy(root)]), chance.choice(elements)
        if (parent := element.getparent()) is None:
            break
        match chance.choice(["remove", "repeat", "move", "text", "text", "attribute"]):
            case "remove":
                parent.remove(element)
            case "repeat":
                element.addnext(copy.deepcopy(element))
            case "move":
                other.append(copy.deepcopy(element))
            case "text":
                chance.choice([each for each in elements if not len(each)]).text = chance.choice(
                    wrong
                )
            case "attribute":
                owner = chance.choice([each for each in elements if each.attrib] or [root])
                owner.set(chance.choice(owner.keys() or ["id"]), chance.choice(wrong))
    return root


def check_damaged(root, seeds):
    for seed in seeds:
        record = read_facts(damaged(root, random.Random(seed)), []).record()
        coverage = (record.coverage or ALPS).replace(metadata=settled(record.metadata))
        assert xsd_errors(etree.tostring(written(coverage))) == [], seed


@pytest.mark.parametrize("path", RECORDS)
def test_a_damaged_record_is_read_and_rewritten_validly(path):
    check_damaged(parse(record_in(path)).root, range(25))


@pytest.mark.parametrize("coverage", [ALPS, EVERYTHING], ids=["plain", "everything"])
def test_a_damaged_record_of_ours_is_read_and_rewritten_validly(coverage):
    check_damaged(written(coverage), range(60))
