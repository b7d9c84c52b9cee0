import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from esm_bindings import gco, gmd, gml32, gml311, gmljp2_21
from esm_model.errors import WriteError
from esm_model.xml import AnyType, bind, parse, serialize, unbind, verbatim
from tests.xml.samples import CITATION, COLLECTION, GML, GRID, ISO, XSI, outline

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def declarations(xml):
    """Prefixes and namespaces, having checked that they are all on the root."""
    _, first, rest = xml.decode().split(">", 2)
    assert "xmlns" not in rest
    return dict(re.findall(r'xmlns:(\w+)="([^"]*)"', first))


def test_a_built_object_is_written_exactly():
    grid = gml32.RectifiedGrid(
        id="grid",
        dimension=2,
        limits=gml32.GridLimitsType(
            grid_envelope=gml32.GridEnvelopeType(low=[0, 0], high=[50, 40])
        ),
        axis_name=["x", "y"],
        origin=gml32.PointPropertyType(
            point=gml32.Point(id="origin", pos=gml32.Pos(value=np.array([47.0, 7.5])))
        ),
        offset_vector=[gml32.VectorType(value=[0.0, 0.02]), gml32.VectorType(value=[-0.0125, 0])],
    )
    assert serialize(grid).decode() == DECLARATION + GRID
    assert outline(etree.tostring(unbind(grid))) == outline(GRID)


@pytest.mark.parametrize("text", [GRID, CITATION, COLLECTION], ids=["grid", "iso", "collection"])
def test_round_trip(text):
    element = parse(text.encode()).root
    before = etree.tostring(element)
    assert outline(serialize(bind(element))) == outline(serialize(element)) == outline(text)
    assert etree.tostring(element) == before


def test_usual_prefixes_are_declared_once_and_only_if_used():
    written = serialize(bind(parse(COLLECTION.encode()).root))
    assert list(declarations(written)) == ["gco", "gmd", "gml", "gmlcov", "gmljp2", "swe", "xsi"]


def test_the_first_gml_in_a_document_is_called_gml():
    old = gml311.MetaDataProperty(content=[gml32.Pos(value=[1])])
    assert declarations(serialize(old)) == {"gml": gml311.NAMESPACE, "gml32": GML}
    new = gml32.GenericMetaData(content=[gml311.Pos(value=[1])])
    assert declarations(serialize(new)) == {"gml": GML, "gml311": gml311.NAMESPACE}


def test_prefixes_used_only_in_values_stay_declared():
    text = f"""<gco:Record {ISO} xmlns:s="http://www.w3.org/2001/XMLSchema" xmlns:q="urn:q"
        xsi:type="s:anyType"><a xsi:type="s:double" path="../q:name">1</a></gco:Record>"""
    written = serialize(bind(etree.XML(text)))
    assert outline(written) == outline(text)
    assert declarations(written)["q"] == "urn:q"


def test_xsi_type_survives_on_a_child_bound_as_a_plain_value():
    typed = f'<gml:axisName xmlns:i="{XSI}" xmlns:s="urn:s" i:type="s:Axis">y'
    text = GRID.replace("<gml:axisName>y", typed)
    assert outline(serialize(bind(etree.XML(text)))) == outline(text)


def test_a_derived_type_is_named_in_xsi_type():
    title = gmd.PT_FreeText_PropertyType(character_string=gco.CharacterString(value="Alps"))
    series = unbind(gmd.CI_Series(name=title, page=gco.CharacterString_PropertyType()))
    assert [each.get(f"{{{XSI}}}type") for each in series] == ["gmd:PT_FreeText_PropertyType", None]


def test_foreign_xml_is_copied_into_any_slot_with_its_white_space():
    svg = "<text xmlns='http://www.w3.org/2000/svg'><a>1</a><a>2</a> <b xmlns=''/><!--c--></text>"
    foreign = etree.XML(svg)
    expected = "<svg:text><svg:a>1</svg:a><svg:a>2</svg:a> <b/><!--c--></svg:text>"
    for holder in (
        gml32.FeatureMember(feature=verbatim(foreign)),
        gml32.GridEnvelopeType(low=verbatim(foreign), high=[1]),
        AnyType(content=[foreign]),
    ):
        assert expected in serialize(_named(holder)).decode()
    assert foreign.getparent() is None


def _named(holder):
    if isinstance(holder, AnyType):
        return gmljp2_21.Metadata(iso_metadata=holder)
    if isinstance(holder, gml32.GridEnvelopeType):
        limits = gml32.GridLimitsType(grid_envelope=holder)
        return gml32.Grid(limits=limits, dimension=1, id="grid", axis_labels_element=["x"])
    return holder


def test_mixed_content_is_not_indented():
    mixed = gml32.GenericMetaData(content=["a ", gml32.Name(value="b"), " c"])
    assert b">a <gml:name>b</gml:name> c</" in serialize(mixed)


def test_schema_locations_join_those_already_there():
    pos = gml32.Pos(xsi_schema_location="urn:a a.xsd urn:b old.xsd")
    written = etree.XML(serialize(pos, schema_locations={"urn:b": "b.xsd", "urn:c": "c.xsd"}))
    assert written.get(f"{{{XSI}}}schemaLocation") == "urn:a a.xsd urn:b b.xsd urn:c c.xsd"
    assert pos.xsi_schema_location == "urn:a a.xsd urn:b old.xsd"


def test_a_decimal_has_no_exponent():
    assert unbind(gco.Decimal(value=1e-7)).text == "0.0000001"


@given(st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"], include_characters="\r\n\t<&")))
def test_text_stays_text(text):
    name = gml32.Description(value=text, xlink_title=text)
    assert bind(parse(serialize(name)).root) == name


@pytest.mark.parametrize("character", ["\0", "\x0b", "\ud800", "\uffff"], ids=ascii)
@pytest.mark.parametrize("field", ["value", "xlink_title"])
def test_characters_that_xml_cannot_hold_are_refused(character, field):
    with pytest.raises(WriteError, match=rf"gml:description: .*U\+{ord(character):04X}"):
        serialize(gml32.Description(**{field: f"a{character}b"}))


@pytest.mark.parametrize(
    ("obj", "cause"),
    [
        (gml32.Point(id="1st", pos=None), "gml:Point: bad id: '1st' is not a valid xs:ID"),
        (gml32.Pos(value=["north"]), "'north' is not a valid xs:double"),
        (gml32.Pos(srs_dimension=1.5), "bad srs_dimension"),
        (gco.Decimal(value=float("nan")), "not a valid xs:decimal"),
        (gco.Date(value="1/2/2024"), "not a valid xs:date"),
        (gml32.Point(id="a", pos=gml311.Pos()), "pos takes gml32.Pos, not gml311.Pos"),
        (gml32.Point(id="a", pos=[1, 2]), "pos takes gml32.Pos, not list"),
        (gml32.Point(id="a", name=gml32.Name()), "name must be a list"),
        (gml32.FeatureMember(feature=gml32.Pos()), "takes gml32.AnyFeature, not gml32.Pos"),
        (gml32.DirectPositionType(), "is a type, which has no name"),
        ("<a/>", "expected a binding or an lxml element, found str"),
    ],
    ids=repr,
)
def test_what_a_field_cannot_hold_is_refused(obj, cause):
    with pytest.raises(WriteError, match=re.escape(cause)):
        serialize(obj)


@given(
    st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]) | st.sampled_from("\r\n\t<>&\"'"))
)
def test_text_is_spelt_as_libxml2_spells_it(text):
    element = etree.Element("a", b=text)
    element.text = text or None
    etree.SubElement(element, "c").tail = text or None
    element.append(etree.Comment(" & "))
    assert (
        serialize(element).split(b"\n", 1)[1] == etree.tostring(element, encoding="utf-8") + b"\n"
    )


@pytest.mark.parametrize("attributes", [{'a="1" b': "2"}, {"{a b}c": "2"}, {"a": 2}], ids=repr)
def test_what_is_no_attribute_is_refused(attributes):
    with pytest.raises(WriteError, match="XML cannot hold this"):
        serialize(_named(AnyType(attributes=attributes)))


POS = gml32.Pos(value=[1, 2])


@pytest.mark.parametrize(
    ("obj", "cause"),
    [
        (gco.CharacterString(xsi_nil=True), "may not be nil"),
        (gml32.Point(id="a", pos=gml32.Pos(xsi_nil=True)), "gml:pos.*may not be nil"),
        (gco.Date(value="2024-05-17", xsi_nil=True), "is nil, yet has content"),
        (gml32.Point(id="a", pos=POS, coordinates=gml32.Coordinates(value="1,2")), "must hold"),
        (gml32.Point(id="a"), "must hold"),
        (gml32.Identifier(value="a", code_space=None), "lacks the attribute codeSpace"),
        (gmd.CI_Citation(title=gco.CharacterString_PropertyType(), date=[]), "lacks gmd:date"),
        (gmd.MD_TopicCategoryCode(), "bad value"),
        (gco.Real(value=None), "bad value"),
    ],
)
def test_what_the_schema_forbids_is_refused(obj, cause):
    with pytest.raises(WriteError, match=cause):
        serialize(obj)


def test_a_nil_that_the_schema_allows_is_written():
    assert b'xsi:nil="true"' in serialize(gco.Date(value=None, xsi_nil=True))
    assert b"nil" not in serialize(gco.CharacterString(value="a", xsi_nil=False))


def test_only_a_fault_that_was_read_is_written_back():
    empty = parse(f'<gml:Point xmlns:gml="{GML}" gml:id="a"/>'.encode()).root
    assert outline(serialize(bind(empty, problems=[]))) == outline(etree.tostring(empty))
    sound = bind(parse(serialize(gml32.Point(id="a", pos=POS))).root, problems=[])
    sound.coordinates = gml32.Coordinates(value="1,2")
    with pytest.raises(WriteError, match="must hold"):
        serialize(sound)
