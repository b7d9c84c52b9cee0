"""The main and tile-part headers of each codestream. Time grows with the number of tiles alone."""

from collections.abc import Iterator
from dataclasses import replace

from esm_model import jp2
from esm_model.conformance.conditions import has_jp2
from esm_model.conformance.faults import wrong
from esm_model.conformance.registry import check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding

_WALK = "codestream-truncated codestream-end codestream-trailing tile-part tile-missing tlm"


@check(*(f"jp2/{slug}" for slug in _WALK.split()), "esm-core/23", "dgiwg-104/A.2.15", when=has_jp2)
def headers(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Every tile is there, and is coded reversibly."""
    assert subject.jp2
    summary = subject.jp2.summary
    damage = list(summary.findings)
    if not summary.codestreams:
        yield NotChecked("there is no codestream")
    for stream in summary.codestreams:
        if not stream.header:
            yield NotChecked("a codestream's main header cannot be read")
            continue
        tiles = jp2.read_tile_index(subject.jp2.file, stream.box, stream.header)
        damage += tiles.findings
        yield from tiles.findings
        if not (stream.header.reversible and tiles.reversible):
            what = "the coding of some tiles" if stream.header.reversible else "the coding"
            expected = "the reversible 5/3 wavelet, with no quantization"
            fix = "Encode the original heights again, without loss"
            yield wrong("esm-core/23", stream.box.location, what, "lossy", expected, fix)
        elif any(finding.severity == "error" for finding in tiles.findings):
            yield NotChecked("the headers of some tiles cannot be read", "esm-core/23")
    # A precinct's size is stored as an exponent, so the one way to get it wrong is an illegal 0.
    yield from (replace(f, rule="dgiwg-104/A.2.15") for f in damage if "precincts" in f.message)


@check("jp2/profile", when=has_jp2)
def declared_profile(subject: Subject) -> Iterator[Finding]:
    """A codestream keeps to the profile that it declares, on which a small reader may rely."""
    assert subject.jp2
    for stream in subject.jp2.summary.codestreams:
        if (header := stream.header) and header.profile in (0, 1):
            for breach in header.profile_breaches(header.profile):
                message = f"the codestream declares Profile {header.profile}, but {breach}"
                fix = "Encode it again, or declare no profile"
                yield Finding("jp2/profile", "warning", message, stream.box.location, fix=fix)


@check(when=has_jp2)
def one_height_a_cell(subject: Subject) -> Iterator[Finding]:
    """A sample is a height, and each component has one for every cell."""
    assert subject.jp2
    for stream in subject.jp2.summary.codestreams:
        place, fix = stream.box.location, "Encode the heights themselves, one for each cell"
        if stream.has_palette:
            what, found = "each sample", "an index into a palette"
            yield wrong("esm-core/22:palette", place, what, found, "a height", fix)
        components = stream.header.components if stream.header else ()
        for index, component in enumerate(components):
            if (steps := (component.step_x, component.step_y)) != (1, 1):
                what, found = f"the sampling of component {index}", "{} by {}".format(*steps)
                yield wrong("esm-jp2/B:sampling", place, what, found, "1 by 1", fix)
