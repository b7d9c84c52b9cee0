import io
import subprocess
import sys

import pytest

from esm_model import jp2
from esm_model.errors import LimitError, ReadError, UsageError
from esm_model.jp2 import Depth, NewBox
from tests.jp2.support import codestream, noise, to_bytes, wrap
from tests.reference import corpus, expected

INT16 = Depth(16, signed=True)
START = (jp2.SIGNATURE_BOX, jp2.FileType().box())


@pytest.fixture(scope="module")
def stream():
    return codestream([noise((2, 3), INT16)], [INT16])


def summarize(data):
    return jp2.read_summary(io.BytesIO(data))


def rules(data):
    return [finding.rule for finding in summarize(data).findings]


def test_a_whole_file_is_described(stream):
    photo = jp2.labelled_box("photo", jp2.uuid_box(b"u" * 16, b"image"))
    file = io.BytesIO(
        to_bytes(
            *START,
            jp2.ReaderRequirements.of(jp2.Feature.GML).box(),
            jp2.header_box(3, 2, [INT16], ipr=True),
            jp2.NewBox("jpch"),
            jp2.NewBox("jplh", jp2.Opacity.chroma_key(-32767).box([INT16])),
            jp2.gml_box(b"<root/>", jp2.labelled_box("höhe", NewBox("xml ", b"<units/>"))),
            jp2.labelled_box(jp2.ANNOTATIONS, photo),
            NewBox("jp2c", stream),
            NewBox("jp2i", b"<IPR/>"),
            jp2.uuid_box(b"v" * 16, b""),
        )
    )
    summary = jp2.read_summary(file)
    assert not summary.findings
    assert (summary.file_type.brand, summary.requirements.flags) == ("jpx ", (67,))
    assert summary.gml_root.read(file) == b"<root/>"
    assert summary.gml.find("höhe").xml.read(file) == b"<units/>"
    assert [box.read(file) for box in summary.ipr] == [b"<IPR/>"]
    assert [box.uuid for box in summary.uuids] == [b"v" * 16]
    (only,) = summary.codestreams
    assert (only.depths, only.chroma_key, only.image_header.ipr) == ((INT16,), (-32767,), 1)

    (content,) = summary.annotations.find("photo").content
    image = io.BytesIO()
    jp2.UuidBox.parse(file, content).data(file).write(image)
    assert image.getvalue() == b"image"


def test_each_codestream_has_its_own_header_boxes(stream):
    depths = [Depth(12), Depth(8)]
    second = codestream([noise((5, 4), depth) for depth in depths], depths)
    own = NewBox(
        "jpch", jp2.ImageHeader(4, 5, 2, None).box(), jp2.BitsPerComponent(tuple(depths)).box()
    )
    layers = (NewBox("jplh"), NewBox("jplh", jp2.Opacity(0).box(depths)))
    summary = summarize(
        wrap(stream, NewBox("jpch"), own, *layers) + to_bytes(NewBox("jp2c", second))
    )
    assert not summary.findings
    assert [(c.image_header.width, c.opacity_components) for c in summary.codestreams] == [
        (3, ()),
        (4, (1,)),
    ]


@pytest.mark.parametrize(
    ("label", "text", "rule"),
    [(b"gml.data\0", "gml.data", "jp2/label-nul"), (b"h\xf6he", "h\ufffdhe", "jp2/label-encoding")],
)
def test_odd_labels_are_read_and_reported(stream, label, text, rule):
    data = wrap(stream, NewBox("asoc", NewBox("lbl ", label)))
    assert summarize(data).labelled[0].label == text
    assert rules(data) == [rule]


def test_a_nul_is_never_written_in_a_label():
    with pytest.raises(UsageError, match="printable"):
        jp2.labelled_box("gml.data\0")


def test_a_repeated_label_is_reported(stream):
    again = jp2.labelled_box(jp2.GML_ROOT, NewBox("xml "))
    assert rules(wrap(stream, jp2.gml_box(b"", again))) == ["jp2/label-repeated"]


@pytest.mark.parametrize(
    ("header", "rule"),
    [
        (jp2.header_box(2, 3, [INT16]), "jp2/header-mismatch:size"),
        (jp2.header_box(3, 2, [INT16] * 2), "jp2/header-mismatch:components"),
        (jp2.header_box(3, 2, [Depth(16)]), "jp2/header-mismatch:depth"),
        (NewBox("jp2h", NewBox("ihdr", b"short"), jp2.Colour().box()), "jp2/box-content"),
        (NewBox("jp2h", jp2.ImageHeader(3, 2, 1, INT16).box()), "jp2/box-missing"),
        (
            NewBox("jp2h", jp2.Colour().box(), jp2.ImageHeader(3, 2, 1, INT16).box()),
            "jp2/box-order",
        ),
        (NewBox("free"), "jp2/box-missing"),
    ],
)
def test_a_wrong_header_box_is_reported_and_the_codestream_prevails(stream, header, rule):
    data = to_bytes(*START, header, NewBox("jp2c", stream))
    assert rules(data) == [rule]
    assert summarize(data).codestreams[0].depths == (INT16,)


def test_a_damaged_codestream_hides_no_other_box(stream):
    data = wrap(b"junk", like=stream) + to_bytes(NewBox("jp2i"))
    summary = summarize(data)
    assert rules(data) == ["jp2/codestream-header"]
    assert (len(summary.ipr), summary.codestreams[0].depths) == (1, (INT16,))


def test_too_many_codestreams_are_refused():
    with pytest.raises(LimitError, match="limit of 4,096"):
        summarize(to_bytes(*START) + to_bytes(NewBox("jp2c")) * 4097)


def test_another_format_is_refused():
    with pytest.raises(ReadError, match="signature"):
        summarize(b"II*\0")


def test_importing_the_boxes_loads_no_numpy():
    code = "import sys, esm_model.jp2; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("path", corpus("jp2/*"))
def test_real_files_raise_no_false_alarm_and_copy_unchanged(path):
    file = io.BytesIO(path.read_bytes())
    summary = jp2.read_summary(file)
    first = summary.codestreams[0]
    index = jp2.read_tile_index(file, first.box, first.header)
    assert not [f for f in summary.findings + index.findings if f.severity == "error"]
    if "width" in (answers := expected(path)):
        assert (first.header.width, first.header.height) == (answers["width"], answers["height"])

    copy = io.BytesIO(to_bytes(*(NewBox.copy(file, box) for box in summary.boxes)))
    copied = [(box.type, box.read(copy)) for box in jp2.read_summary(copy).boxes]
    assert copied == [(box.type, box.read(file)) for box in summary.boxes]
