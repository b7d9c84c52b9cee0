"""Documents of our own, random objects of any class, and a way to compare XML."""

import functools
import importlib
import re
from decimal import Decimal, InvalidOperation

from lxml import etree

import esm_bindings
from esm_bindings._index import resolve
from esm_model.xml.plans import plan_of

GML = "http://www.opengis.net/gml/3.2"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
ISO = (
    'xmlns:gmd="http://www.isotc211.org/2005/gmd" xmlns:gco="http://www.isotc211.org/2005/gco" '
    f'xmlns:gmx="http://www.isotc211.org/2005/gmx" xmlns:xsi="{XSI}" '
    'xmlns:xlink="http://www.w3.org/1999/xlink"'
)

GRID = f"""\
<gml:RectifiedGrid xmlns:gml="{GML}" gml:id="grid" dimension="2">
  <gml:limits>
    <gml:GridEnvelope>
      <gml:low>0 0</gml:low>
      <gml:high>50 40</gml:high>
    </gml:GridEnvelope>
  </gml:limits>
  <gml:axisName>x</gml:axisName>
  <gml:axisName>y</gml:axisName>
  <gml:origin>
    <gml:Point gml:id="origin">
      <gml:pos>47 7.5</gml:pos>
    </gml:Point>
  </gml:origin>
  <gml:offsetVector>0 0.02</gml:offsetVector>
  <gml:offsetVector>-0.0125 0</gml:offsetVector>
</gml:RectifiedGrid>
"""

CITATION = f"""\
<gmd:CI_Citation {ISO}>
  <gmd:title xsi:type="gmd:PT_FreeText_PropertyType">
    <gco:CharacterString> Höhen &amp; Tiefen </gco:CharacterString>
    <gmd:PT_FreeText>
      <gmd:textGroup>
        <gmd:LocalisedCharacterString locale="#fr">Hauteurs</gmd:LocalisedCharacterString>
      </gmd:textGroup>
    </gmd:PT_FreeText>
  </gmd:title>
  <gmd:alternateTitle><gmx:Anchor xlink:href="urn:x:1">Alps</gmx:Anchor></gmd:alternateTitle>
  <gmd:date gco:nilReason="unknown"/>
  <gmd:editionDate><gco:Date>2024-02</gco:Date></gmd:editionDate>
</gmd:CI_Citation>
"""

COLLECTION = f"""\
<j:GMLJP2CoverageCollection xmlns:j="http://www.opengis.net/gmljp2/2.1" xmlns:gml="{GML}"
    xmlns:c="http://www.opengis.net/gmlcov/1.0" xmlns:swe="http://www.opengis.net/swe/2.0"
    xmlns:xsi="{XSI}" gml:id="all" xsi:schemaLocation="urn:a a.xsd">
  <gml:boundedBy xsi:nil="true" nilReason="unknown"/>
  <gml:domainSet nilReason="inapplicable"/>
  <gml:rangeSet>
    <gml:DataBlock><gml:rangeParameters/><gml:tupleList/></gml:DataBlock>
  </gml:rangeSet>
  <c:rangeType/>
  <j:featureMember>
    <j:GMLJP2RectifiedGridCoverage gml:id="tile">
      <gml:domainSet>{GRID}</gml:domainSet>
      <gml:rangeSet>
        <gml:QuantityList uom="m">1 missing 2.5</gml:QuantityList>
      </gml:rangeSet>
      <c:rangeType>
        <swe:DataRecord>
          <swe:field name="height"><swe:Quantity><swe:uom code="m"/></swe:Quantity></swe:field>
        </swe:DataRecord>
      </c:rangeType>
      <c:metadata>
        <j:Metadata>
          <j:isoMetadata>
            <gmd:MD_Metadata {ISO}>
              <gmd:contact gco:nilReason="unknown"/>
              <gmd:dateStamp><gco:Date>2024-02-29</gco:Date></gmd:dateStamp>
              <gmd:identificationInfo gco:nilReason="missing"/>
            </gmd:MD_Metadata>
          </j:isoMetadata>
        </j:Metadata>
      </c:metadata>
    </j:GMLJP2RectifiedGridCoverage>
  </j:featureMember>
</j:GMLJP2CoverageCollection>
"""


def outline(xml):
    """Elements in order, with attributes and text. Prefixes and the spelling of numbers aside."""
    root = etree.fromstring(xml, etree.XMLParser(remove_comments=True, remove_pis=True))
    return [
        (
            element.tag,
            len(element),
            {name: _attribute(element, name) for name in element.attrib},
            _words(element.text),
            _words(element.tail),
        )
        for element in root.iter()
    ]


def _attribute(element, name):
    if name != f"{{{XSI}}}type":
        return _words(element.get(name))
    prefix, _, local = element.get(name).rpartition(":")
    return element.nsmap[prefix or None], local


def _words(text):
    return [_number(word) for word in (text or "").split()]


def _number(word):
    try:
        return float(Decimal(word)) if re.fullmatch(r"[\d.eE+-]+", word) else word
    except InvalidOperation:
        return word


def packages():
    return [importlib.import_module(f"esm_bindings.{name}") for name in esm_bindings.NAMESPACES]


@functools.cache
def element_classes():
    """The class of every global element that a document can hold."""
    classes = [resolve(tag) for package in packages() for tag in package._index.elements]
    return [cls for cls in classes if "abstract" not in cls.__doc__]


class Inventor:
    """Makes objects that are valid as far as the bindings can tell, for libxml2 to judge."""

    WORDS = ("1", "2024-02-29", "2024-02-29T12:00:00Z", "P1D", "true", "12:00:00", "2024", "a")

    def __init__(self, random):
        self.random = random
        self.ids = 0

    def object(self, cls, depth=0):
        plan = plan_of(cls)
        chance = (0.6, 0.15)[depth] if depth < 2 else 0
        slots = [slot for slot in plan.attributes.values() if slot.required]
        slots += [plan.text] if plan.text else []
        values = {slot.name: self.simple(slot) for slot in slots}
        for slot in self.children(plan, chance):
            count = min(slot.fewest + (self.random.random() < chance), slot.most or 9)
            items = [self.child(slot, depth) for _ in range(count)]
            values[slot.name] = items if slot.is_list else items[0]
        return cls(**values)

    def children(self, plan, chance):
        slots = [s for s in plan.content if s.required or self.wanted(s, chance)]
        for rule in plan.rules:
            slots = [slot for slot in slots if slot not in rule.slots]
            chosen = [slot for slot in rule.slots if self.wanted(slot, chance)]
            while not rule.allows("".join(f"{slot.name}," for slot in chosen)):
                chosen = [slot for slot in rule.slots if self.random.random() < 0.4]
            slots += chosen
        return slots

    def wanted(self, slot, chance):
        return not slot.is_open and self.random.random() < chance

    def child(self, slot, depth):
        if depth > 12:
            raise RecursionError("this object would go on for ever")
        if slot.is_open:
            return etree.Element("{urn:example}foreign")
        if slot.read:
            return self.simple(slot)
        return self.object(resolve(self.random.choice(list(slot.classes.values()))), depth + 1)

    def simple(self, slot):
        if slot.types == ("ID",):
            self.ids += 1
            return f"id{self.ids}"
        for word in (*slot.facets.get("enumeration", ()), *self.WORDS, "1 2", "1 2 3"):
            try:
                return slot.read(word)
            except ValueError:
                continue
        raise AssertionError(f"no value for {slot.name}")
