"""The boxes that mark voids make sense, in every codestream."""

from collections.abc import Iterator

from esm_model import jp2
from esm_model.conformance.conditions import has_jp2
from esm_model.conformance.faults import wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding

_RULE, _FIX = "jp2/box-content:channels", "Write the file again with `esm convert`"
_COLOUR, _OPACITY, _PREMULTIPLIED, _UNSPECIFIED = 0, 1, 2, 65535


@check(when=has_jp2)
def opacity(subject: Subject) -> Iterator[Finding]:
    """DGIWG 104 C.1.4.3 and C.1.6: the channels and the key fit the components."""
    assert subject.jp2
    for number, stream in enumerate(subject.jp2.summary.codestreams):
        if stream.depths and not stream.has_palette:
            found = (*_channels(stream, number), *_transparency(stream, number))
            yield from (finding.at(stream.box.location) for finding in found)


def _channels(stream: jp2.Codestream, number: int) -> Iterator[Finding]:
    channels, count = stream.channels.channels if stream.channels else (), len(stream.depths)
    indices = [channel.index for channel in channels]
    if channels and max(indices) < count and set(indices) != set(range(count)):
        what = f"the list of channels that cdef defines for codestream {number}"
        yield wrong(_RULE, "", what, indices, f"each of its {count}", _FIX)
    for channel in channels:
        what = f"channel {channel.index} of codestream {number}"
        if channel.type not in (_COLOUR, _OPACITY, _PREMULTIPLIED, _UNSPECIFIED):
            yield wrong(_RULE, "", f"the type of {what}", channel.type, "0, 1, 2 or 65535", _FIX)
        elif count < channel.association < _UNSPECIFIED:
            found, expected = channel.association, f"at most {count}, or 65535"
            yield wrong(_RULE, "", f"the colour of {what}", found, expected, _FIX)
        elif channel.type == _OPACITY and channel.association == _UNSPECIFIED:
            what, expected = f"the opacity in {what}", "that of the whole image"
            yield wrong("esm-jp2/10:opacity", "", what, "that of nothing", expected, _FIX)


def _transparency(stream: jp2.Codestream, number: int) -> Iterator[Finding]:
    types = [channel.type for channel in stream.channels.channels] if stream.channels else []
    last_is_opacity = bool(stream.opacity and not stream.opacity.key)
    count, rule = len(stream.depths), "esm-jp2/10:opacity"
    declared = 1 if last_is_opacity else types.count(_OPACITY) + types.count(_PREMULTIPLIED)
    if declared >= count:
        what, found = f"the opacity of codestream {number}", "all that it has"
        yield wrong(_RULE, "", what, found, "a component beside the data", _FIX)
    elif _PREMULTIPLIED in types or (stream.opacity and stream.opacity.type == 1):
        what, expected = f"the opacity of codestream {number}", "plain, which scales no height"
        yield wrong(rule, "", what, "premultiplied", expected, _FIX)
