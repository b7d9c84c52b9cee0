import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esm_model.errors import LimitError, ReadError
from esm_model.xml import parse, parsing
from tests.reference import CORPUS, needs_reference


def declared(encoding, text="Zürich"):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n<a>{text}</a>'


def rules(document):
    return [finding.rule for finding in document.findings]


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ("<a>Zürich</a>".encode(), "Zürich"),
        (declared("UTF-8").encode("utf-8-sig"), "Zürich"),
        (declared("utf8").encode(), "Zürich"),
        (codecs.BOM_UTF16_LE + declared("UTF-16").encode("utf-16-le"), "Zürich"),
        (codecs.BOM_UTF16_BE + declared("UTF-16").encode("utf-16-be"), "Zürich"),
        (declared("UTF-16LE").encode("utf-16-le"), "Zürich"),
        (declared("UTF-16BE").encode("utf-16-be"), "Zürich"),
        (declared("UTF-32").encode("utf-32"), "Zürich"),
        (declared("ISO-8859-1").encode("latin-1"), "Zürich"),
        (declared("ISO-8859-1", "plain").encode(), "plain"),
        (declared("windows-1252", "5 €").encode("cp1252"), "5 €"),
        (declared("windows-1251", "Высота").encode("cp1251"), "Высота"),
        (declared("Shift_JIS", "標高").encode("shift_jis"), "標高"),
        (declared("ISO-2022-JP", "標高").encode("iso2022_jp"), "標高"),
        (b"<a>12<!-- x -->3<![CDATA[4<]]><?p q?>5</a>", "1234<5"),
        (b"<a>1\r\n2\r3</a>", "1\n2\n3"),
        (b"<!-- <!DOCTYPE a [ --><a>x</a>", "x"),
    ],
)
def test_legal_forms_need_no_repair(data, text):
    document = parse(data)
    assert (document.root.text, document.findings) == (text, ())


@pytest.mark.parametrize(
    ("data", "text", "rule"),
    [
        (declared("UTF-8").encode("utf-16"), "Zürich", "xml/encoding"),
        (declared("ISO-8859-1").encode(), "ZÃ¼rich", "xml/encoding"),
        (declared("windows-1251").encode("utf-8-sig"), "Zürich", "xml/encoding"),
        (b"\r\n \n" + declared("ISO-8859-1").encode("latin-1"), "Zürich", "xml/declaration"),
        (("\n" + declared("UTF-8")).encode("utf-8-sig"), "Zürich", "xml/declaration"),
    ],
)
def test_repairs_are_reported(data, text, rule):
    document = parse(data, "a.xml")
    assert document.root.text == text
    assert rules(document) == [rule]
    assert document.findings[0].location.startswith("a.xml:")


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        (declared("UTF-8").encode("latin-1"), 2, "Save the file as UTF-8"),
        ("<a>\n\nZürich</a>".encode("latin-1"), 3, "Save the file as UTF-8"),
        (declared("UTF-16").encode(), 1, "Save the file as UTF-8"),
        (declared("ANSI").encode("latin-1"), 1, "ANSI. Save the file as UTF-8"),
        ("<a/>".encode("utf-16-le"), 1, "Save the file as UTF-8"),
        (b"<a>\n12\0 34</a>", 2, "not well-formed"),
        (b"<a>\n<b>\n</a>", 3, "not well-formed"),
        (b"<a>\n<b>1</b>", 2, "not well-formed"),
        (b"<a>\n<x:b/></a>", 2, "prefix x"),
        (b"<a/>\n<a/>", 2, "not well-formed"),
        (b"\n<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", 1, "DTD of its own"),
        (b"<!DOCTYPE a SYSTEM 'a>' [<!ENTITY e 'x'>]><a b='&e;'/>", 1, "DTD of its own"),
        ("<!DOCTYPE a [<!ENTITY e 'x'>]><a b='&e;'/>".encode("utf-16"), 1, "DTD of its own"),
        (b"<!DOCTYPE a>\n<!DOCTYPE a [<!ENTITY e 'x'>]><a b='&e;'/>", 2, "not well-formed"),
    ],
)
def test_refusals_name_the_line_and_the_cause(data, line, cause):
    with pytest.raises(ReadError, match=f"^a.xml:{line}: .*{cause}"):
        parse(data, "a.xml")


@pytest.mark.parametrize("data", [b"", b" \n"])
def test_an_empty_document_is_refused(data):
    with pytest.raises(ReadError, match="empty"):
        parse(data)


def test_an_external_dtd_is_not_read(tmp_path):
    dtd = tmp_path / "a.dtd"
    dtd.write_text("<!ENTITY e 'x'><!ATTLIST a b CDATA 'default'>")
    doctype = f"<!DOCTYPE a SYSTEM\n'{dtd.as_uri()}'>\n".encode()
    root = parse(doctype + b"<a/>").root
    assert (root.get("b"), root.sourceline) == (None, 3)
    with pytest.raises(ReadError, match="'e' not defined"):
        parse(doctype + b"<a b='&e;'/>")


@pytest.mark.parametrize("uri", [" urn:x", "urn:x ", "\n  urn:x\t"])
def test_spaces_round_a_namespace_are_dropped_there_and_nowhere_else(uri):
    lookalike = f'xmlns:y="{uri}"'
    data = f"<x:a\nxmlns:x=\"{uri}\" b=' c '>{lookalike}<![CDATA[<z {lookalike}>]]>\n<x:b/></x:a>"
    document = parse(data.encode(), "a.xml")
    root = document.root
    assert (root.tag, root.get("b")) == ("{urn:x}a", " c ")
    assert root.text == f"{lookalike}<z {lookalike}>\n"
    assert root[0].sourceline == data.count("\n") + 1
    assert [(each.rule, each.location) for each in document.findings] == [
        ("xml/namespace", "a.xml:2")
    ]


@needs_reference
def test_a_real_record_with_a_stray_space():
    document = parse((CORPUS / "metadata" / "nga_example.xml").read_bytes())
    assert rules(document) == ["xml/namespace"]
    assert document.root.nsmap["egco"] == "http://www.dgiwg.org/xmlns/dmf/iso-g1/egco/1.0"


def test_lines_survive_blank_lines_before_the_declaration():
    assert parse(b"\n\n<?xml version='1.0'?>\n<a/>").root.sourceline == 4


def test_depth_up_to_the_limit_is_read():
    assert len(list(parse(b"<a>" * 128 + b"</a>" * 128).root.iter())) == 128


@pytest.mark.parametrize("depth", [129, 100_000])
def test_depth_past_the_limit_is_refused(depth):
    with pytest.raises(LimitError, match="more than 128 deep"):
        parse(b"<a>" * depth + b"</a>" * depth)


def spelt(text, encoding):
    """A document in which, for the last two encodings, no `<` after the first is that byte."""
    start = f'<?xml version="1.0" encoding="{encoding}"?>'
    if escape := {"UTF-7": "+ADw-", "JAVA": "\\u003c"}.get(encoding):
        return (start + text.replace("<", escape)).encode()
    return (start + text).encode(encoding)


ENCODINGS = ["UTF-8", "ISO-8859-1", "UTF-16", "UTF-16BE", "UTF-32", "Shift_JIS", "UTF-7", "JAVA"]


@pytest.fixture(params=[0, parsing._START], ids=["small", "large"])
def padding(request):
    return " " * request.param


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_guards_hold_in_any_encoding(tmp_path, encoding, padding):
    assert len(parse(spelt(f"<a><b/>{padding}</a>", encoding)).root) == 1
    (tmp_path / "private").write_text("private")
    bomb = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    for entities in (f'<!ENTITY e0 "x">{bomb}', f'<!ENTITY e12 SYSTEM "{tmp_path}/private">'):
        with pytest.raises(ReadError, match="DTD of its own"):
            parse(spelt(f"<!DOCTYPE a [{entities}]><a>&e12;{padding}</a>", encoding))
    for depth in (129, 5000):
        with pytest.raises(LimitError, match="128 deep"):
            parse(spelt("<a>" * depth + padding + "</a>" * depth, encoding))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_too_many_elements_are_refused_in_any_encoding(monkeypatch, encoding):
    monkeypatch.setattr(parsing, "MAX_ELEMENTS", 100)
    with pytest.raises(LimitError, match=r"^a\.xml: .*limit"):
        parse(spelt(f"<a>{'<b/>' * 100}</a>", encoding), "a.xml")


def test_a_large_document_cannot_put_off_its_dtd():
    with pytest.raises(ReadError, match="no XML element can be read in the first"):
        parse(b" " * parsing._START + b"<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>")


@pytest.mark.parametrize(("limit", "most"), [("MAX_BYTES", 19), ("MAX_ELEMENTS", 4)])
def test_size_limits(monkeypatch, limit, most):
    monkeypatch.setattr(parsing, limit, most)
    assert len(parse(b"<a><b/><b/><b/></a>").root) == 3
    with pytest.raises(LimitError, match=rf"^a\.xml: .*{most}"):
        parse(b"<a><b/><b/><b/><b/></a>", "a.xml")


def test_text_may_be_longer_than_libxml2_allows_by_default():
    text = "1234567.125 " * 1_000_000
    assert parse(f"<a>{text}</a>".encode()).root.text == text


PIECES = [
    *b"<a> </a> <a/> <!-- --> <!DOCTYPE [ > ' & \0 \xff \xfe \xc3\xa9 \xef\xbb\xbf".split(),
    *(b"\n", b" ", b"<a xmlns=' u'>", b"<\0"),
    *(f"<?xml version='1.0' encoding='{e}'?>".encode() for e in ("UTF-16", "latin1", "gbk", "\0")),
]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map(b"".join), min_size=20))
def test_any_bytes_give_a_document_or_our_error(samples):
    for data in samples:
        try:
            outcome = parse(data, "a.xml").source
        except ReadError as error:
            outcome = str(error)
        assert outcome.startswith("a.xml")
