"""The bindings and the binder, judged by libxml2 with the official schemas."""

import copy
import random
import re

import pytest
from lxml import etree

from esm_model.errors import ReadError
from esm_model.xml import bind, parse, serialize
from esm_model.xml.schemas import xsd_findings
from tests.reference import corpus, xsd_errors
from tests.xml.samples import Inventor, element_classes, outline

# What the bindings leave to XSD validation: patterns, facets on complex types, abstract types, and
# the content of schemas that are not bound.
LEFT_TO_XSD = re.compile(r"TimeUnitType|gml:\w+Extent'|is abstract|EarthObservation|sensorml|sml:")


@pytest.mark.parametrize("path", corpus("gml/*", "metadata/*"))
def test_valid_documents_survive_and_invalid_ones_are_noticed(path):
    root = parse(path.read_bytes()).root
    if xsd_errors(etree.tostring(root)):
        with pytest.raises(ReadError):
            bind(root)
    else:
        written = serialize(bind(root))
        assert outline(written) == outline(path.read_bytes())
        assert xsd_errors(written) == []
        assert not re.search(rb"xmlns(:ns\d*)?=", written)


@pytest.mark.usefixtures("official_schemas")
def test_every_element_class_agrees_with_the_schemas():
    """Invent an instance of each; then drop, repeat or move a child, and compare the verdicts."""
    chance = random.Random(1)
    verdicts = []
    for cls in element_classes():
        try:
            written = serialize(Inventor(chance).object(cls))
        except RecursionError:
            continue
        root = parse(written).root
        assert serialize(bind(root)) == written
        faults = [finding.message for finding in xsd_findings(root)]
        assert [fault for fault in faults if not LEFT_TO_XSD.search(fault)] == []
        for mutate in (_drop, _repeat, _move) if len(root) and not faults else ():
            mutant = copy.deepcopy(root)
            mutate(chance.choice(list(mutant)))
            problems = []
            obj = bind(mutant, problems=problems)
            assert bool(problems) == bool(xsd_findings(mutant)), etree.tostring(mutant)
            assert problems or outline(serialize(obj)) == outline(etree.tostring(mutant))
            verdicts.append(bool(problems))
    assert min(verdicts.count(True), verdicts.count(False)) > 500


def _drop(child):
    child.getparent().remove(child)


def _repeat(child):
    child.addnext(twin := copy.deepcopy(child))
    for identifier in twin.xpath(".//@*[local-name() = 'id']"):
        identifier.getparent().set(identifier.attrname, f"{identifier}-twin")


def _move(child):
    child.getparent().insert(0, child)
