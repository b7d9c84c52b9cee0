"""A record costs in step with the length of its lists."""

import pytest
from lxml import etree

from tests.dmf.support import ALPS, COMPLETE, foreign, party, read, text, words, written
from tests.growth import calls, growth

ITEMS = {
    "contacts": lambda name: {"organisation": name},
    "process_steps": lambda name: {"description": name},
    "sources": lambda name: {"description": name},
    "instruments": lambda name: {"identifier": name},
    "links": lambda name: {"url": f"https://example.org/{name}"},
    "quality_reports": lambda name: {"name": name, "value": 1, "unit": "m"},
}


@pytest.mark.parametrize("key", ITEMS)
def test_reading_is_linear(key):
    def cost(count):
        items = [ITEMS[key](f"{count}-{number}") for number in range(count)]
        xml = etree.tostring(written(ALPS.replace(metadata=COMPLETE.replace(**{key: items}))))
        counted = calls(read, xml)  # first, since a reader remembers the parts that it has seen
        assert len(getattr(read(xml)[0].metadata, key)) == count
        return counted

    cost(1)
    assert growth(cost, 20) < 1.2


def test_putting_back_contacts_that_say_more_is_linear():
    hours = text("hoursOfService", "9 to 5")
    more = f"<contactInfo><CI_Contact>{hours}</CI_Contact></contactInfo>"

    def cost(count):
        parties = (party("contact", f"Office {n}", "custodian", more) for n in range(count))
        metadata = read(foreign("".join(parties)))[0].metadata.filled_from(COMPLETE)
        coverage = ALPS.replace(metadata=metadata)
        root = written(coverage)
        assert len(words(root, "MDRPTY")) == len(words(root, "//gmd:hoursOfService")) == count
        return calls(written, coverage)

    cost(1)
    assert growth(cost, 10) < 1.2
