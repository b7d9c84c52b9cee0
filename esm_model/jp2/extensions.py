"""Tell which features of a codestream go beyond Part 1 of JPEG 2000."""

from collections.abc import Iterable

from esm_model.jp2.codestream import MainHeader
from esm_model.jp2.markers import BlockOption, Coding, Marker

HIGH_THROUGHPUT = "high-throughput coding (Part 15)"

_RSIZ_PART_2 = 0x8000
_RSIZ_HAS_CAP = 0x4000

# Each extension of Part 2, with its bits in Rsiz and its markers. A file may show only one of them.
_PART_2 = (
    ("a variable DC offset", 0x001, (0xFF70,)),
    ("variable or trellis quantization", 0x806, (0xFF5A, 0xFF5B)),
    ("visual masking", 0x008, (0xFF71,)),
    ("overlapping tiles", 0x010, ()),
    ("an arbitrary decomposition", 0x020, (0xFF72, 0xFF73)),
    ("an arbitrary wavelet", 0x0C0, (0xFF79,)),
    ("an arbitrary component transform", 0x100, (0xFF74, 0xFF75, 0xFF77, 0xFF78)),
    ("a non-linear transform", 0x200, (0xFF76,)),
    ("arbitrary regions of interest", 0x400, ()),
)


def part_2_features(header: MainHeader, codings: Iterable[Coding]) -> list[str]:
    """Name the extensions of Part 2 in some tiles. A decoder that skips one gets other values.

    Args:
        header: The main header.
        codings: The parameters in force in those tiles.
    """
    bits = header.capabilities if header.capabilities & _RSIZ_PART_2 else 0
    distinct = _distinct(header, codings)
    markers = set().union(*(coding.markers for coding in distinct))
    names = [name for name, mask, codes in _PART_2 if bits & mask or markers.intersection(codes)]
    if not names and any(coding.has_part_2_values for coding in distinct):
        names.append("extended coding parameters")
    return [f"{name} (Part 2)" for name in names]


def features_beyond_part_1(header: MainHeader, codings: Iterable[Coding]) -> list[str]:
    """Name all that a Part 1 decoder need not read. The arguments are `part_2_features`'s."""
    distinct = _distinct(header, codings)
    names = part_2_features(header, distinct)
    if any(s.block_options >= BlockOption.HIGH_THROUGHPUT for c in distinct for s in c.all_styles):
        names.append(HIGH_THROUGHPUT)
    is_declared = header.capabilities & (_RSIZ_PART_2 | _RSIZ_HAS_CAP)
    if not names and (is_declared or Marker.CAP in header.coding.markers):
        names.append(f"extended capabilities (Rsiz 0x{header.capabilities:04X})")
    return names


def _distinct(header: MainHeader, codings: Iterable[Coding]) -> list[Coding]:
    """Most tiles share the main header's parameters."""
    return list({id(coding): coding for coding in (header.coding, *codings)}.values())
