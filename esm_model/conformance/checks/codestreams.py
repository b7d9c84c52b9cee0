"""The main and tile-part headers of each codestream. Unless `--quick`, the packets too."""

from collections.abc import Iterator
from dataclasses import replace

from esm_model import jp2
from esm_model.conformance.conditions import has_jp2
from esm_model.conformance.faults import wrong
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.gmljp2.codestreams import profile_breaches

_WALK = "codestream-truncated codestream-end codestream-trailing tile-part tile-missing tlm"
_RULES = (
    *(f"jp2/{slug}" for slug in _WALK.split()),
    "jp2/part-1",
    "esm-core/23",
    "dgiwg-104/A.2.15",
)


@check(*_RULES, when=has_jp2)
def headers(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Every tile is there, and is coded without loss by Part 1."""
    assert subject.jp2
    summary = subject.jp2.summary
    damage = list(summary.findings)
    if not summary.codestreams:
        yield NotChecked("there is no codestream")
    for stream in summary.codestreams:
        if not stream.header:
            yield NotChecked("a codestream's main header cannot be read")
            continue
        tiles = jp2.read_tile_index(subject.file, stream.box, stream.header)
        damage += tiles.findings
        yield from tiles.findings
        yield from _coding(subject, stream, tiles)
    # A precinct's size is stored as an exponent, so the one way to get it wrong is an illegal 0.
    yield from (replace(f, rule="dgiwg-104/A.2.15") for f in damage if "precincts" in f.message)


def _coding(
    subject: Subject, stream: jp2.Codestream, tiles: jp2.TileParts
) -> Iterator[Finding | NotChecked]:
    assert subject.jp2
    assert stream.header
    header, place = stream.header, stream.box.location
    if features := jp2.features_beyond_part_1(header, tiles.codings.values()):
        message = f"the codestream uses {', '.join(features)}; expected only Part 1 of JPEG 2000"
        yield Finding("jp2/part-1", "error", message, place, fix="Encode it again by Part 1")

    fix = "Encode the original heights again, without loss"
    if any(coding.has_part_2_values for coding in tiles.codings.values()):
        yield NotChecked("the wavelet or the transform is not one of Part 1", "esm-core/23")
    elif not (header.reversible and tiles.reversible):
        what = "the coding of some tiles" if header.reversible else "the coding"
        expected = "the reversible 5/3 wavelet, with no quantization"
        yield wrong("esm-core/23", place, what, "lossy", expected, fix)
    elif any(finding.severity == "error" for finding in tiles.findings):
        yield NotChecked("the headers of some tiles cannot be read", "esm-core/23")
    elif subject.settings.deep:
        from esm_model.jp2.samples import find_losses

        losses = find_losses(subject.file, header, tiles)
        if losses.evidence:
            message = f"the wavelet is reversible, but the coding is lossy: {losses.evidence}"
            fix += " (in GDAL, with REVERSIBLE=YES and QUALITY=100)"
            yield Finding("esm-core/23:passes", "error", message, place, fix=fix)
        elif losses.doubt:
            yield NotChecked(losses.doubt, "esm-core/23")
    elif not tiles.is_ours:
        reason = "the wavelet is reversible, but --quick does not count the coding passes"
        yield NotChecked(reason, "esm-core/23")


@check("jp2/profile", when=has_jp2)
def declared_profile(subject: Subject) -> Iterator[Finding]:
    """A codestream keeps to the profile that it declares, on which a small reader may rely."""
    assert subject.jp2
    for stream in subject.jp2.summary.codestreams:
        if (header := stream.header) and header.profile in (0, 1):
            tiles = jp2.read_tile_index(subject.file, stream.box, header)
            for breach in profile_breaches(header, tiles, header.profile):
                message = f"the codestream declares Profile {header.profile}, but {breach}"
                fix = "Encode it again, or declare no profile"
                yield Finding("jp2/profile", "warning", message, stream.box.location, fix=fix)


@check(when=has_jp2)
def one_height_a_cell(subject: Subject) -> Iterator[Finding | NotChecked]:
    """A sample is a height, and each component has one for every cell."""
    assert subject.jp2
    for stream in subject.jp2.summary.codestreams:
        place, fix = stream.box.location, "Encode the heights themselves, one for each cell"
        if stream.has_palette:
            what, found = "each sample", "an index into a palette"
            yield wrong("esm-core/22:palette", place, what, found, "a height", fix)
        if numbers := stream.other_numbers:
            expected = "integers, or floats as ESM 7.7.2 stores them"
            yield wrong("esm-core/22:numbers", place, "the kind of sample", numbers, expected, fix)
            yield NotChecked(f"the samples are {numbers}", "jp2/samples")
        components = stream.header.components if stream.header else ()
        for index, component in enumerate(components):
            if (steps := (component.step_x, component.step_y)) != (1, 1):
                what, found = f"the sampling of component {index}", "{} by {}".format(*steps)
                yield wrong("esm-jp2/B:sampling", place, what, found, "1 by 1", fix)
