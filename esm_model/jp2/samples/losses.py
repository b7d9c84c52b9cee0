"""Tell from its packet headers whether a reversible codestream has all its coding passes.

An encoder can write the reversible wavelet and still drop passes to meet a size. Each code-block's
header says how many bit planes it has and how many passes follow, so no sample need be decoded.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

from esm_model.errors import ReadError
from esm_model.jp2.boxes import read_range
from esm_model.jp2.codestream import MainHeader, TilePart, TileParts
from esm_model.jp2.samples.packets import read_headers, unreadable_feature


class Losses(NamedTuple):
    """What the packet headers show. With neither attribute, every pass is there.

    Attributes:
        evidence: How it shows that the coding is lossy.
        doubt: Otherwise, why it cannot be told.
    """

    evidence: str | None = None
    doubt: str | None = None


def find_losses(file: BinaryIO, header: MainHeader, index: TileParts) -> Losses:
    """Read every packet header of a codestream, and skip the data between them."""
    tiles: defaultdict[int, list[TilePart]] = defaultdict(list)
    for part in index.parts:
        tiles[part.tile].append(part)
    missing: Counter[int] = Counter()
    doubt = None
    for tile, parts in tiles.items():
        coding = index.codings[tile]
        if feature := unreadable_feature(header, coding):
            doubt = doubt or f"the coding passes cannot be counted with {feature}"
            continue
        try:
            found = read_headers(header, coding, header.tiling.tile(tile), _Bodies(file, parts))
        except ReadError as error:
            doubt = doubt or f"the packets of tile {tile} cannot be read: {error.cause}"
            continue
        blocks = (block for p in found for band in p.bands for block in band.blocks.values())
        missing.update(block.all_passes - block.passes for block in blocks)

    cut = f"{missing.total() - missing[0]:,} of {missing.total():,} code-blocks"
    if max(missing, default=0) > 1:
        return Losses(evidence=f"{cut} lack coding passes")
    if missing[1]:
        # The last pass often has nothing to add, and OpenJPEG then drops it under any size limit.
        return Losses(doubt=f"{cut} lack their last coding pass, which may or may not be empty")
    return Losses(doubt=doubt)


class _Bodies:
    """The bodies of a tile's parts as if they were joined. They stay in the file until sliced."""

    def __init__(self, file: BinaryIO, parts: Sequence[TilePart]) -> None:
        self._file, self._parts = file, parts
        self._size = sum(part.end - part.start for part in parts)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, wanted: slice) -> bytes:
        start, stop, _ = wanted.indices(self._size)
        pieces = []
        for part in self._parts:
            size = part.end - part.start
            if (first := max(start, 0)) < (last := min(stop, size)):
                pieces.append(read_range(self._file, part.start + first, last - first))
            start, stop = start - size, stop - size
        return b"".join(pieces)
