"""Faults in the boxes and the codestream."""

import struct
from functools import partial

from tests import alps
from tests.conformance.cases import case, seeded
from tests.conformance.files import (
    box,
    labelled,
    patched,
    saved,
    substituted,
    with_box,
    with_xml_box,
    written,
)
from tests.jp2.support import decode, gdal_encode

V1, V2 = partial(written, "gmljp2-1"), written
SECRET = partial(written, metadata=alps.SECRET)
JPF = partial(written, "gmljp2-1", suffix=".jpf")
COD, SOT, TLM = b"\xff\x52\x00\x0c", b"\xff\x90\x00\x0a", b"\xff\x55"


def replaced(type, new):
    return lambda data: with_box(data, type, lambda _: new)


def edited(type, change):
    return lambda data: with_box(data, type, lambda old: box(type, change(old)))


def at(type, offset, new):
    return edited(type, lambda old: old[:offset] + new + old[offset + len(new) :])


def ipr(*pairs):
    return edited("jp2i", lambda xml: substituted(xml, *pairs))


def ftyp(*listed, brand=b"jpx "):
    return replaced("ftyp", box("ftyp", brand, bytes(4), *listed))


def moved_to_end(type):
    def change(data):
        kept = []
        return with_box(data, type, lambda old: kept.append(box(type, old)) or b"") + kept[0]

    return change


def in_gml_data(*boxes):
    return edited("asoc", lambda old: old + b"".join(boxes))


def with_precincts(exponents):
    def change(stream):
        start = stream.index(COD)
        style = stream[start + 4 : start + 14]
        sizes = bytes([exponents]) * (style[5] + 1)
        segment = COD[:2] + struct.pack(">H", 12 + len(sizes)) + b"\1" + style[1:] + sizes
        return stream[:start] + segment + stream[start + 14 :]

    return edited("jp2c", change)


def with_lossy_tile(stream):
    start, tile = stream.index(COD), stream.index(SOT)
    (length,) = struct.unpack_from(">I", stream, tile + 6)
    head = stream[: tile + 6] + struct.pack(">I", length + 14) + stream[tile + 10 : tile + 12]
    return head + stream[start : start + 13] + b"\0" + stream[tile + 12 :]


def with_wide_blocks(stream):
    """Declare code-blocks of 128 x 32, which Part 1 allows and Profile 1 does not."""
    start = stream.index(COD)
    return stream[: start + 10] + bytes([5, 3]) + stream[start + 12 :]


def with_high_throughput(stream):
    start = stream.index(COD)
    return stream[: start + 12] + b"\x40" + stream[start + 13 :]


def with_wrong_tlm(stream):
    tile = stream.index(SOT)
    return stream[:tile] + TLM + struct.pack(">HBBI", 8, 9, 0x40, 5) + stream[tile:]


NO_GML = replaced("asoc", b"")
NO_FLAG = edited("rreq", lambda old: old.replace(b"\0\x43", b"\0\x02"))
LOSSY = edited("jp2c", lambda old: old[: old.index(COD) + 13] + b"\0" + old[old.index(COD) + 14 :])
FLOATS = box("pxfm", struct.pack(">HHH", 1, 0, 0x400A))
NOTE = box("xml ", b"<note/>")

for name, rules, sound, change, *options in [
    ("lossy", "esm-core/23", V2, LOSSY),
    ("pixel_format", "esm-core/22", V2, edited("jp2h", lambda old: old + FLOATS)),
    ("part_2", "jp2/part-1 gmlcov-jp2/A.1.1", V2, at("jp2c", 6, b"\x82\0")),
    ("high_throughput", "jp2/part-1", V2, edited("jp2c", with_high_throughput)),
    ("lossy_tile", "esm-core/23", V2, edited("jp2c", with_lossy_tile)),
    ("brand", "dgiwg-104/A.2.16 esm-jp2/3 esm-core/21", V2, ftyp(b"jp2 ", b"jpx ", brand=b"jp2 ")),
    ("minor_version", "dgiwg-104/A.2.16", V1, at("ftyp", 7, b"\1")),
    ("no_jpx", "dgiwg-104/A.2.17 gmlcov-jp2/A.1.2", V1, ftyp(b"jp2 ")),
    ("no_jp2_in_v1", "dgiwg-104/A.2.17 gmljp2/21", V1, ftyp(b"jpx ")),
    ("no_jp2_in_v2", "gmljp2/21", V2, ftyp(b"jpx ")),
    ("jp2_with_key", "dgiwg-104/A.2.17", JPF, ftyp(b"jp2 ", b"jpx "), {"file": "alps.jpf"}),
    ("no_flag", "dgiwg-104/A.2.14 gmljp2/20", V2, NO_FLAG),
    ("no_flag_ogc", "gmljp2/20", V2, NO_FLAG, {"profile": "gmljp2"}),
    ("no_rreq", "dgiwg-104/A.2.14 gmljp2/20 gmlcov-jp2/A.1.2", V1, replaced("rreq", b"")),
    ("late_rreq", "dgiwg-104/A.2.14 gmlcov-jp2/A.1.2", V2, moved_to_end("rreq")),
    ("no_gml", "dgiwg-104/A.2.1 gmljp2/22 gmljp2/1", V2, NO_GML),
    (
        "root_label",
        "dgiwg-104/A.2.1 gmljp2/22",
        V2,
        lambda d: d.replace(b"gml.root-", b"gml.boot-"),
    ),
    ("two_outer_boxes", "gmljp2/22", V2, lambda data: data + labelled("gml.data")),
    ("bare_xml_box", "gmljp2/19", V2, in_gml_data(NOTE)),
    ("no_label", "gmljp2/23", V2, in_gml_data(box("asoc", box("free")))),
    ("colourspace", "esm-jp2/3", V2, at("colr", 6, b"\x0c")),
    ("header_size", "jp2/header-mismatch esm-jp2/B gmlcov-jp2/A.1.1", V2, at("ihdr", 3, b"\x30")),
    ("header_depth", "jp2/header-mismatch esm-jp2/B", V2, at("ihdr", 10, b"\x0f")),
    ("compression_type", "jp2/box-content", V2, at("ihdr", 11, b"\5")),
    ("no_colr", "jp2/box-missing", V2, replaced("colr", b"")),
    ("two_ftyp", "jp2/box-repeated", V2, lambda data: data + data[12:36]),
    ("late_jp2h", "jp2/box-order", V2, moved_to_end("jp2h")),
    ("short_box", "jp2/box-length", V2, lambda data: data + b"\0\0\0\4free"),
    ("cut_file", "jp2/box-truncated jp2/codestream-truncated", V2, lambda data: data[:-100]),
    ("no_eoc", "jp2/codestream-end", V2, edited("jp2c", lambda old: old[:-2])),
    ("no_siz", "jp2/codestream-header", V2, at("jp2c", 3, b"\x50")),
    ("tile_number", "jp2/tile-part", V2, lambda data: patched(data, SOT, 5, b"\7")),
    (
        "no_tile",
        "jp2/tile-missing",
        V2,
        edited("jp2c", lambda s: s[: s.index(SOT)] + SOT + bytes(5) + b"\x0c\0\2\xff\xd9"),
    ),
    (
        "label_latin_1",
        "jp2/label-encoding",
        V2,
        in_gml_data(box("asoc", box("lbl ", b"\xe5"), NOTE)),
    ),
    ("broken_xml_box", "xml/well-formed", V2, lambda data: with_xml_box(data, "units", b"<a>")),
    ("broken_gml", "xml/well-formed", V2, edited("xml ", lambda xml: xml[:-40])),
    ("space_first", "xml/declaration", V2, edited("xml ", lambda xml: b"\n" + xml)),
    ("no_chroma_key", "esm-jp2/10 esm-core/19", V2, replaced("opct", b"")),
    ("no_opacity", "esm-jp2/10", V1, replaced("cdef", b"")),
    ("other_chroma_key", "esm-jp2/10 esm-core/19", V2, at("opct", 2, b"\xd8\xf1")),
    (
        "no_ipr",
        "esm-jp2/8 esm-jp2/9 esm-core/17 esm-core/18 dgiwg-104/A.2.12",
        SECRET,
        replaced("jp2i", b""),
    ),
    ("lower_ipr", "esm-jp2/8 esm-core/17 dgiwg-104/A.2.12", SECRET, ipr(">secret", ">restricted")),
    ("higher_ipr", "esm-jp2/8 esm-core/17 dgiwg-104/A.2.11", SECRET, ipr(">secret", ">topSecret")),
    ("ipr_capitals", "dgiwg-104/A.2.12", SECRET, ipr(">secret", ">SECRET")),
    ("ipr_unknown_word", "dgiwg-104/A.2.12 esm-core/17", V2, ipr(">unclassified", ">hush")),
    (
        "ipr_misplaced",
        "dgiwg-104/A.2.12",
        SECRET,
        edited("jp2i", lambda x: x.replace(b"EXPLOITATION", b"OTHER")),
    ),
    ("ipr_broken", "dgiwg-104/A.2.12 xml/well-formed", SECRET, ipr("</jp:IPR>", "")),
    ("ipr_flag", "dgiwg-104/A.2.12", SECRET, at("ihdr", 13, b"\0")),
    ("ipr_release", "esm-core/17 esm-jp2/8", SECRET, ipr("SWE;FRA", "SWE;FRA;USA")),
    ("ipr_copyright", "esm-jp2/9 esm-core/18", SECRET, ipr("2024 Example", "1999 Another")),
]:
    seeded(name, rules, sound, change, **(options[0] if options else {}))

for name, rules, change, severity in [
    ("label_twice", "jp2/label-repeated", in_gml_data(*[labelled("a", NOTE)] * 2), "warning"),
    ("label_nul", "jp2/label-nul", in_gml_data(labelled("a\0", NOTE)), "note"),
    ("xml_nul", "xml/nul", edited("xml ", lambda xml: xml + b"\0"), "note"),
    ("trailing", "jp2/codestream-trailing", edited("jp2c", lambda old: old + bytes(2)), "note"),
    ("profile", "jp2/profile", edited("jp2c", with_wide_blocks), "warning"),
    ("tlm", "jp2/tlm", edited("jp2c", with_wrong_tlm), "warning"),
    (
        "fragments",
        "jp2/fragments",
        lambda data: with_box(data, "jp2c", lambda _: box("ftbl")),
        "warning",
    ),
]:
    seeded(name, rules, V2, change, severity=severity, quick=name == "profile")


@case("dgiwg-104/A.2.15", quick=True)
def precincts_of_one_sample(folder, broken):
    return saved(folder, "alps.jp2", with_precincts(0 if broken else 0xFF)(V2()))


@case("dgiwg-104/A.2.18")
def chroma_key_under_the_suffix_of_part_1(folder, broken):
    return saved(folder, "alps.jp2" if broken else "alps.jpf", JPF())


@case("jp2/samples", deep=True)
def garbled_packets(folder, broken):
    data = V2()
    return saved(
        folder, "alps.jp2", patched(data, b"\xff\x93", 2, b"\xfe" * 200) if broken else data
    )


@case("esm-core/23", deep=True)
def coding_passes_cut_short(folder, broken):
    def recoded(stream):
        return gdal_encode(decode(stream), QUALITY="5,10" if broken else "5,10,100")

    return saved(folder, "alps.jp2", edited("jp2c", recoded)(V2()))


@case("esm-core/19", severity="warning")
def another_void_for_gdal(folder, broken):
    data = V2().replace(b'VALUES">-32767', b'VALUES">-32766' if broken else b'VALUES">-32767')
    return saved(folder, "alps.jp2", data)
