"""Choose between OpenJPEG and our own codec, and load only the one that is chosen."""

import contextlib
from collections.abc import Callable, Iterator

from esm_model.errors import LimitError, ReadError, SetupError, UsageError
from esm_model.jp2.codestream import MainHeader
from esm_model.jp2.geometry import Depth
from esm_model.jp2.markers import BlockOption, Coding, CodingStyle, Quantization
from esm_model.jp2.samples.packets import MAX_BLOCKS, read_packets, unreadable_feature
from esm_model.jp2.samples.partition import estimate_blocks
from esm_model.jp2.samples.tiles import Codec, CodedTile, Samples, TileDecoder
from esm_model.jp2.samples.wide import machine_code, tile_decoder, tile_encoder
from esm_model.jp2.samples.wide.workspace import LANES

MAX_BITS = 32
OPENJPEG_ENCODES = 23
"""Above this many bits, OpenJPEG's encoder overflows and reports nothing."""
OPENJPEG_DECODES = 28
"""Above this many bits, its decoder may meet more bit planes than it can hold, and fails."""

_LEAST_BLOCK = 512  # cells, below which the wide decoder spends too long in Python

_OPTIONS_BEYOND_WIDE = {
    BlockOption.BYPASS: "arithmetic coding bypass",
    BlockOption.TERMINATE_ALL: "termination of each coding pass",
    BlockOption.VERTICALLY_CAUSAL: "vertically causal contexts",
}

ComponentEncoder = Callable[[Samples, Depth, CodingStyle, Quantization], list[bytes]]


def component_encoder(depth: Depth, codec: Codec | None, samples: int) -> ComponentEncoder:
    """Return the function that turns one component of a tile into packets.

    Both codecs write the same bytes, so the quicker is chosen for an image of so many samples.
    """
    if codec == "openjpeg" and depth.bits > OPENJPEG_ENCODES:
        raise UsageError(f"OpenJPEG would corrupt {depth} samples; it is exact up to 23 bits")
    if codec == "wide" or depth.bits > OPENJPEG_ENCODES:
        with _needing_numba(f"writing {depth} samples"):
            machine_code.load(tile_encoder.ENCODER)
        return tile_encoder.encode_component
    if codec is None and machine_code.repays(tile_encoder.ENCODER, samples):
        return tile_encoder.encode_component
    from esm_model.jp2.samples import openjpeg

    return openjpeg.encode_component


def wide_decoder_repays(header: MainHeader, coding: Coding) -> bool:
    """Tell whether the wide codec decodes an image sooner than OpenJPEG, and if so load it."""
    image, tile = header.tiling.image, header.tiling.tile(0)
    blocks = estimate_blocks(tile, coding.style(0))
    return (
        LANES <= blocks <= tile.width * tile.height // _LEAST_BLOCK
        and not _unsupported_by_wide(header, coding)
        and machine_code.repays(tile_decoder.DECODER, image.width * image.height)
    )


def open_tile(
    tile: CodedTile, codec: Codec | None, threads: int, *, prefer_wide: bool
) -> TileDecoder:
    """Open a tile in the preferred codec if that is sure to be exact, and else in the other."""
    # OpenJPEG would allocate for every code-block, however little data there is.
    if sum(estimate_blocks(tile.area, style) for style in tile.styles) > MAX_BLOCKS:
        raise LimitError(f"the tile has more code-blocks than the limit of {MAX_BLOCKS:,}")
    if prefer_wide and not _unsupported_by_wide(tile.header, tile.coding):
        with contextlib.suppress(LimitError):
            return tile_decoder.WideTile(tile, read_packets(tile))
    reason = None if codec == "wide" else _unsupported_by_openjpeg(tile, codec)
    if codec != "wide" and reason is None:
        from esm_model.jp2.samples import openjpeg

        # OpenJPEG decodes most damaged packets without complaint, so walk them first, unless
        # there are too many for that.
        if not tile.verified and not unreadable_feature(tile.header, tile.coding):
            with contextlib.suppress(LimitError):
                read_packets(tile)
        return openjpeg.OpenJpegTile(tile, threads)
    if codec == "openjpeg":
        raise ReadError(f"OpenJPEG does not support {reason}")
    if feature := _unsupported_by_wide(tile.header, tile.coding):
        besides = f", and OpenJPEG does not support {reason}" if reason else ""
        raise ReadError(f"the wide codec does not support {feature}{besides}")
    with _needing_numba(f"reading {reason or 'with the wide codec'}"):
        machine_code.load(tile_decoder.DECODER)
    return tile_decoder.WideTile(tile, read_packets(tile))


def _unsupported_by_openjpeg(tile: CodedTile, codec: Codec | None) -> str | None:
    bits = max(depth.bits for depth in tile.header.depths)
    # One bit more works unless the data is extreme, so it is worth a try if nothing else will do.
    last_resort = codec == "openjpeg" or _unsupported_by_wide(tile.header, tile.coding) is not None
    if bits > OPENJPEG_DECODES + last_resort:
        return f"samples of {bits} bits"
    from esm_model.jp2.samples import openjpeg

    return openjpeg.unsupported_feature(tile)


def _unsupported_by_wide(header: MainHeader, coding: Coding) -> str | None:
    components = range(len(header.components))
    if not coding.reversible(len(components)):
        return "irreversible coding"
    if coding.component_transform:
        return "the multiple component transform"
    for option, name in _OPTIONS_BEYOND_WIDE.items():
        if any(coding.style(index).block_options & option for index in components):
            return name
    return unreadable_feature(header, coding)


@contextlib.contextmanager
def _needing_numba(purpose: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A broken extra fails in many ways, of which none is the data's.
        raise SetupError(
            f"{purpose} needs the extra 'wide': pip install 'esm-model[wide]' ({error})"
        ) from error
