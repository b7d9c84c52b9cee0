import pytest

from esm_model.errors import ReadError
from esm_model.formats.gmljp2.xml_boxes import parse_box


@pytest.mark.parametrize(
    ("payload", "severities"),
    [
        (b"<box>x</box>\n", []),
        ("<box>x</box>".encode("utf-16"), []),
        (b"<box>x</box>\n\0\0", ["note"]),
        (b"<a>x</a>\0", ["note"]),
        (b"<box\0b='1'>x<b/>\0<c/></box>\0", ["warning"]),
    ],
)
def test_nuls_outside_values_are_passed_over(payload, severities):
    document = parse_box(payload, "box")
    assert document.root.text == "x"
    assert [(f.rule, f.severity) for f in document.findings] == [("xml/nul", s) for s in severities]


@pytest.mark.parametrize("payload", [b"<box>12\0 34</box>", b"<box b='1\0'/>"])
def test_a_nul_in_a_value_is_refused(payload):
    with pytest.raises(ReadError, match="box:1: the XML is not well-formed"):
        parse_box(payload, "box")
