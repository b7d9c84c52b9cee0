import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
from lxml import etree

from esm_bindings import gco, gmd, gml32, gml311, gmljp2_21, gmx, ipr, xima
from esm_model.errors import ReadError
from esm_model.xml import bind, element_of, line_of, parse, serialize, unknown_children
from tests.xml.samples import CITATION, COLLECTION, GML, GRID, XSI, outline


def root(text):
    return parse(text.encode()).root


def test_values_and_their_places():
    element = root(GRID)
    grid = bind(element)
    assert type(grid) is gml32.RectifiedGrid
    assert (grid.id, grid.dimension, grid.axis_name) == ("grid", 2, ["x", "y"])
    assert grid.limits.grid_envelope == gml32.GridEnvelopeType(low=[0, 0], high=[50, 40])
    assert grid.origin.point.pos == gml32.Pos(value=[47, 7.5])
    assert [line_of(vector) for vector in grid.offset_vector] == [15, 16]
    assert element_of(grid) is element
    assert line_of(gml32.Pos()) is None


def test_schema_defaults_are_not_filled_in():
    origin = bind(root(GRID)).origin
    assert (origin.owns, origin.xlink_type) == (None, None)


def test_substitutes_and_derived_types_get_their_own_classes():
    citation = bind(root(CITATION), gmd.CI_Citation)
    assert type(citation.title) is gmd.PT_FreeText_PropertyType
    assert citation.title.character_string == gco.CharacterString(value=" Höhen & Tiefen ")
    assert citation.alternate_title[0].character_string == gmx.Anchor(value="Alps", href="urn:x:1")


def test_embedded_metadata_is_bound_on_demand():
    collection = bind(root(COLLECTION), gmljp2_21.GMLJP2CoverageCollection)
    (coverage,) = collection.feature_member[0].members
    (record,) = coverage.metadata[0].extension.iso_metadata.content
    assert bind(record).date_stamp.date == gco.Date(value="2024-02-29")
    assert collection.bounded_by.xsi_nil is True


@pytest.mark.parametrize(
    ("cls", "tag"),
    [
        (gml32.RectifiedGridType, "{urn:app}Lattice"),
        (gml32.RectifiedGrid, f"{{{GML}}}RectifiedGrid"),
    ],
)
def test_an_element_of_an_application_schema_binds_as_the_class_given(cls, tag):
    element = root(GRID)
    element.tag = "{urn:app}Lattice"
    grid = bind(element, cls)
    assert grid.axis_name == ["x", "y"]
    assert etree.XML(serialize(grid)).tag == tag
    with pytest.raises(ReadError, match=r"a\.gml:1: .*Lattice is not an element"):
        bind(element, source="a.gml", problems=[])


LOW = "<gml:low>0 0</gml:low>"
HIGH = "<gml:high>50 40</gml:high>"
POS = "<gml:pos>47 7.5</gml:pos>"
FAULTS = [
    (LOW, "", 3, "gml:GridEnvelope lacks gml:low"),
    (LOW, LOW * 2, 4, "gml:low occurs too often in gml:GridEnvelope"),
    (LOW, LOW + "<gml:middle/>", 4, "gml:middle is not expected in gml:GridEnvelope"),
    (
        LOW,
        "<gml:low>0 0.5</gml:low>",
        4,
        "gml:low has a bad value: '0.5' is not a valid xs:integer",
    ),
    (LOW, "<gml:low>0<b/></gml:low>", 4, "gml:low may not hold elements"),
    (LOW, "<gml:low a='1'>0</gml:low>", 4, "gml:low has an unknown attribute a"),
    ("47 7.5", "47 7,5", 12, "gml:pos has a bad value: '7,5' is not a valid xs:double"),
    ("47 7.5", "47 7.5<b/>", 12, "b is not expected in gml:pos"),
    ('dimension="2"', "", 1, "gml:RectifiedGrid lacks the attribute dimension"),
    ('dimension="2"', 'dimension="0"', 1, "gml:RectifiedGrid has a bad attribute dimension"),
    ('dimension="2"', 'dimension="2" a=""', 1, "gml:RectifiedGrid has an unknown attribute a"),
    (POS, "", 11, "gml:Point must hold (gml:pos | gml:coordinates)"),
    (POS, POS + "<gml:coordinates/>", 11, "gml:Point must hold (gml:pos | gml:coordinates)"),
    (POS, f"<gml:pos xmlns:i='{XSI}' i:nil='true'/>", 12, "gml:pos may not be nil"),
]
REPAIRED_BY_WRITING = [
    (f"{LOW}\n      {HIGH}", HIGH + LOW, 4, "gml:low is out of order in gml:GridEnvelope"),
    (LOW, LOW + "oops", 3, "gml:GridEnvelope may not hold text, but has 'oops'"),
    (POS, f"<gml:pos xmlns:i='{XSI}' i:type='x:y'/>", 12, "gml:pos has xsi:type 'x:y'"),
]


@pytest.mark.parametrize(("old", "new", "line", "message"), FAULTS + REPAIRED_BY_WRITING)
def test_a_fault_is_raised_or_else_recorded_once(old, new, line, message):
    element = root(GRID.replace(old, new))
    with pytest.raises(ReadError) as raised:
        bind(element, source="a.gml")
    assert str(raised.value).startswith(f"a.gml:{line}: {message}")

    problems = []
    grid = bind(element, source="a.gml", problems=problems)
    assert [(each.rule, each.location, each.message) for each in problems] == [
        ("xml/binding", f"a.gml:{line}", raised.value.cause)
    ]
    assert grid.offset_vector[1].value == [-0.0125, 0]


@pytest.mark.parametrize(("old", "new"), [fault[:2] for fault in FAULTS])
def test_what_fits_no_field_is_written_back(old, new):
    faulty = GRID.replace(old, new)
    assert outline(serialize(bind(root(faulty), problems=[]))) == outline(faulty)


def test_bad_parts_are_none_or_empty_and_unknown_ones_reachable():
    text = GRID.replace(LOW, "<extra/>").replace("47 7.5", "47 x").replace('n="2"', 'n="two"')
    grid = bind(root(text), problems=[])
    envelope = grid.limits.grid_envelope
    assert (envelope.low, grid.origin.point.pos.value, grid.dimension) == (None, [], None)
    assert [child.tag for child in unknown_children(envelope)] == ["extra"]
    assert unknown_children(grid) == []


def test_counts_of_repeated_elements():
    envelope = f'<Envelope xmlns="{GML}">%s</Envelope>'
    assert len(bind(root(envelope % ("<pos>1</pos>" * 2))).pos) == 2
    with pytest.raises(ReadError, match="needs at least 2 of gml:pos, but has 1"):
        bind(root(envelope % "<pos>1</pos>"))
    with pytest.raises(ReadError, match="at most 2 of gml:pos, but has 3"):
        bind(root(envelope % ("<pos>1</pos>" * 3)))


def test_aliases_apply_to_elements_and_attributes():
    old = root(GRID.replace(GML, gml311.NAMESPACE))
    assert bind(old, aliases={gml311.NAMESPACE: GML}) == bind(root(GRID))


def test_comments_in_a_tree_from_elsewhere_do_not_cut_values():
    text = GRID.replace("47 7.5", "4<!---->7 7.5").replace("50 40", "5<!---->0 40")
    assert bind(etree.XML(text.replace(LOW, f"<!---->{LOW}"))) == bind(root(GRID))


def test_an_ipr_box_keeps_every_marking_and_other_producers_elements():
    text = f"""<IPR xmlns="{ipr.NAMESPACE}"><IPR_NAMES/><IPR_EXPLOITATION>
        <IPR_PROTECTION>SWE;FRA</IPR_PROTECTION><IPR_OBLIGATION>none</IPR_OBLIGATION>
        <IPR_USE_RESTRICTION>restricted</IPR_USE_RESTRICTION>
        <IPR_USE_RESTRICTION xml:lang="en">secret</IPR_USE_RESTRICTION>
        </IPR_EXPLOITATION></IPR>"""
    box = bind(root(text))
    (exploitation,) = box.ipr_exploitation
    assert [each.value for each in exploitation.ipr_use_restriction] == ["restricted", "secret"]
    assert outline(serialize(box)) == outline(text)


def test_a_video_is_annotation_content():
    text = f'<content xmlns="{xima.NAMESPACE}"><Video><fileURI>a:b</fileURI></Video></content>'
    assert bind(root(text)).annotation_base == [xima.Video(file_uri="a:b")]


def test_bound_objects_can_be_copied_and_pickled():
    grid = bind(root(GRID))
    assert pickle.loads(pickle.dumps(grid)) == copy.deepcopy(grid) == grid


def test_threads_share_the_binder():
    with ThreadPoolExecutor(4) as pool:
        written = pool.map(lambda _: serialize(bind(root(COLLECTION))), range(16))
    assert [outline(each) for each in written] == [outline(COLLECTION)] * 16
