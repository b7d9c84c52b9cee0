"""The boxes of a JP2 file: DGIWG 104 Annex C, GMLJP2 clause 9, and the JPX format."""

from collections.abc import Iterator

from esm_model import jp2
from esm_model.conformance.conditions import has_jp2, is_packaged
from esm_model.conformance.faults import wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.gml.names import local

_READERS = """box-missing box-repeated box-order box-length box-truncated header-mismatch fragments
    label-repeated label-encoding label-nul codestream-header"""
covered(*(f"jp2/{slug}" for slug in _READERS.split()), when=has_jp2)
covered("gmlcov-jp2/A.1.1", "dgiwg-104/A.2.1", "gmljp2/1", "gmljp2/22", when=has_jp2)


def _summary(subject: Subject) -> jp2.Summary:
    assert subject.jp2
    return subject.jp2.summary


def _place(summary: jp2.Summary, type: str) -> str:
    return next((box.location for box in summary.find_all(type)), type)


def _has_file_type(subject: Subject) -> Applies:
    return bool(subject.jp2 and subject.jp2.summary.file_type)


def _is_v1(subject: Subject) -> bool:
    return any(instance.is_v1 for instance in subject.instances if instance.embedded)


def _has_part_2_opacity(subject: Subject) -> bool:
    return any(stream.opacity for stream in _summary(subject).codestreams)


def _must_be_jp2(subject: Subject) -> Applies:
    return is_packaged(subject) and not (_is_v1(subject) and _has_part_2_opacity(subject))


covered("gmljp2/21", when=_must_be_jp2)
covered("gmljp2/20", when=is_packaged)


covered("dgiwg-104/A.2.16", "dgiwg-104/A.2.17", when=_has_file_type)


@check(when=_has_file_type)
def file_type(subject: Subject) -> Iterator[Finding]:
    """The brand and the compatibility list."""
    summary = _summary(subject)
    assert summary.file_type
    place, fix = _place(summary, "ftyp"), "Correct the ftyp box"
    brand, listed = summary.file_type.brand, summary.file_type.compatible
    if brand != "jpx ":
        yield wrong("dgiwg-104/A.2.16", place, "the brand", repr(brand), "'jpx '", fix)
    if minor := summary.file_type.minor_version:
        yield wrong("dgiwg-104/A.2.16:minor", place, "the minor version", minor, "0", fix)

    def faulty(rule: str, expected: str) -> Finding:
        return wrong(rule, place, "the compatibility list", list(listed), expected, fix)

    if "jpx " not in listed:
        yield faulty("dgiwg-104/A.2.17:jpx", "'jpx ' in it")
        if brand == "jpx ":
            yield faulty("gmlcov-jp2/A.1.2:compatible", "'jpx ' in it")
    if not _has_part_2_opacity(subject):
        if "jp2 " not in listed:
            yield faulty("dgiwg-104/A.2.17:jp2", "'jp2 ' in it")
    elif not _is_v1(subject):
        if "jp2 " not in listed:
            yield faulty("gmljp2/21", "'jp2 ' in it")
    elif "jp2 " in listed:
        yield faulty("dgiwg-104/A.2.17:opacity", "no 'jp2 ' in a GMLJP2 1 file with an opct box")


@check("dgiwg-104/A.2.18", when=lambda s: s.container == "jp2" and _has_file_type(s))
def suffix(subject: Subject) -> Iterator[Finding]:
    """The name tells a Part 1 reader whether it can read the file."""
    file_type = _summary(subject).file_type
    assert file_type
    allowed = [".jp2", ".jpf"] if "jp2 " in file_type.compatible else [".jpf"]
    if (found := subject.path.suffix).lower() not in allowed:
        place, expected = subject.path.name, " or ".join(allowed)
        yield wrong(
            "dgiwg-104/A.2.18", place, "the suffix", repr(found), expected, "Rename the file"
        )


covered("dgiwg-104/A.2.14", when=has_jp2)


@check(when=has_jp2)
def gml_is_signalled(subject: Subject) -> Iterator[Finding]:
    """Flag 67, in a box that directly follows `ftyp`."""
    summary = _summary(subject)
    place, flags = _place(summary, "rreq"), summary.requirements and summary.requirements.flags
    if not flags or jp2.Feature.GML not in flags:
        found = list(flags) if flags else "missing"
        fix = "Write an rreq box with flag 67 after ftyp"
        yield wrong("dgiwg-104/A.2.14", place, "rreq's list of flags", found, "67 in it", fix)
    if _is_misplaced(summary):
        yield _misplaced("dgiwg-104/A.2.14:order", summary)


def _is_misplaced(summary: jp2.Summary) -> bool:
    types = [box.type for box in summary.boxes]
    return "rreq" in types and (types[2:3] != ["rreq"] or types.count("rreq") > 1)


def _misplaced(rule: str, summary: jp2.Summary) -> Finding:
    found = " ".join(box.type.strip() for box in summary.boxes[:8])
    expected, fix = "one rreq, straight after ftyp", "Move the rreq box"
    return wrong(rule, _place(summary, "rreq"), "the order of the boxes", found, expected, fix)


def _is_jpx(subject: Subject) -> Applies:
    file_type = subject.jp2 and subject.jp2.summary.file_type
    return bool(file_type and file_type.brand == "jpx ")


@check("gmlcov-jp2/A.1.2", when=_is_jpx)
def jpx(subject: Subject) -> Iterator[Finding]:
    """A JPX file has a reader requirements box."""
    summary = _summary(subject)
    if not summary.find_all("rreq"):
        fix = "Write an rreq box with flag 67 after ftyp"
        yield wrong("gmlcov-jp2/A.1.2", "rreq", "rreq's list of flags", "missing", "67 in it", fix)
    elif _is_misplaced(summary):
        yield _misplaced("gmlcov-jp2/A.1.2:order", summary)


@check("jp2/box-content", when=has_jp2)
def header_values(subject: Subject) -> Iterator[Finding]:
    """The fields of `ihdr` that have only one or two legal values."""
    summary = _summary(subject)
    for header in filter(None, dict.fromkeys(each.image_header for each in summary.codestreams)):
        for name, value, allowed in (
            ("compression type", header.compression, (7,)),
            ("UnkC field", header.unknown_colourspace, (0, 1)),
            ("IPR field", header.ipr, (0, 1)),
        ):
            if value not in allowed:
                place, expected = _place(summary, "ihdr"), " or ".join(map(str, allowed))
                yield wrong(
                    "jp2/box-content", place, f"ihdr's {name}", value, expected, "Correct it"
                )


@check(when=has_jp2)
def channels(subject: Subject) -> Iterator[Finding]:
    """The boxes that give the components their meaning fit the components, and each other."""
    summary, rule = _summary(subject), "jp2/box-content:channels"
    for layer in summary.find_all("jplh"):
        if {"cdef", "opct"} <= {child.type for child in layer.children}:
            what, fix = "the layer's opacity", "Remove one"
            yield wrong(rule, layer.location, what, "in both cdef and opct", "one of them", fix)
    for number, stream in enumerate(summary.codestreams):
        if stream.has_palette or not (count := len(stream.depths)):
            continue
        for channel in stream.channels.channels if stream.channels else ():
            if channel.index >= count:
                place, expected = _place(summary, "cdef"), f"one below {count}"
                yield wrong(rule, place, "a channel's index", channel.index, expected, "Correct it")
        space = summary.colours[0].colourspace if summary.colours and not number else None
        if space in (16, 18) and count < 3:
            place, expected = _place(summary, "colr"), "17, as there are not three components"
            yield wrong(rule, place, "the colourspace", space, expected, "Write greyscale")


@check("esm-jp2/3", "dgiwg-104/A.2.12", when=has_jp2)
def annex_c(subject: Subject) -> Iterator[Finding]:
    """What DGIWG 104 Annex C asks of `ihdr` and `colr`, which its Annex A does not test."""
    summary = _summary(subject)
    header = summary.codestreams[0].image_header if summary.codestreams else None
    if header and bool(header.ipr) != bool(summary.ipr):
        expected = "1, as there is an IPR box" if summary.ipr else "0, as there is no IPR box"
        fix = "Set the field" if summary.ipr else "Restore the box, which may have held a marking"
        place = _place(summary, "ihdr")
        yield wrong("dgiwg-104/A.2.12:flag", place, "ihdr's IPR field", header.ipr, expected, fix)
    for colour in summary.colours[:1]:
        place, fix = _place(summary, "colr"), "Write method 1 with colourspace 17, greyscale"
        if colour.method not in (1, 2):
            yield wrong(
                "esm-jp2/3:colour", place, "the colour method", colour.method, "1 or 2", fix
            )
        elif colour.colourspace not in (None, 16, 17, 18):
            found = colour.colourspace
            yield wrong("esm-jp2/3:colour", place, "the colourspace", found, "16, 17 or 18", fix)
        if colour.precedence or colour.approximation:
            stated = f"{colour.precedence} and {colour.approximation}"
            what = "colr's pair of PREC and APPROX"
            yield wrong("esm-jp2/3:colour", place, what, stated, "0 and 0", "Set both to 0")


@check("gmljp2/19", "gmljp2/22", "gmljp2/23", when=is_packaged)
def packaging(subject: Subject) -> Iterator[Finding]:
    """One `gml.data` box, in which every XML box and every association has a label."""
    summary = _summary(subject)
    assert summary.gml
    outer = [tree for tree in summary.labelled if tree.label == jp2.GML_DATA]
    if len(outer) != 1:
        place = (outer or [summary.gml])[-1].box.location
        what = "the number of outer gml.data boxes"
        yield wrong("gmljp2/22:single", place, what, len(outer), "1", "Put all GML in one")
    if len(roots := [tree for tree in summary.gml.children if tree.label == jp2.GML_ROOT]) > 1:
        place, what = roots[1].box.location, "the number of root instances"
        yield wrong("gmljp2/22:root", place, what, len(roots), "1", "Keep the true one")
    fix = "Put each XML box in an asoc box of its own, after a lbl box"
    for box in summary.gml.box.walk():
        if box.type != "asoc":
            continue
        types = [child.type for child in box.children]
        first = repr(types[0]) if types else "missing"
        if first != "'lbl '":
            yield wrong(
                "gmljp2/23", box.location, "the association's first box", first, "'lbl '", fix
            )
        labels = int(first == "'lbl '" and box is not summary.gml.box)
        if (count := types.count("xml ")) > labels:
            what = "the number of XML boxes without a label of their own"
            yield wrong("gmljp2/19", box.location, what, count - labels, "0", fix)
    for instance in subject.instances:
        if instance.embedded and (name := local(instance.root)) in ("schema", "Dictionary"):
            place, fix = instance.place(instance.root), "Move it to a labelled box of its own"
            yield wrong("gmljp2/22:content", place, "the root instance", name, "a coverage", fix)
