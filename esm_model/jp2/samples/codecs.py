"""Choose between OpenJPEG and our own codec, and load only the one that is chosen."""

import contextlib
from collections.abc import Callable, Iterator

from esm_model.errors import LimitError, ReadError, SetupError, UsageError
from esm_model.jp2.geometry import Depth
from esm_model.jp2.markers import BlockOption, CodingStyle, Quantization
from esm_model.jp2.samples.packets import MAX_BLOCKS, read_packets, unreadable_feature
from esm_model.jp2.samples.partition import estimate_blocks
from esm_model.jp2.samples.tiles import Codec, CodedTile, Samples, TileDecoder
from esm_model.jp2.samples.wide import machine_code, tile_encoder

MAX_BITS = 32
OPENJPEG_ENCODES = 23
"""Above this many bits, OpenJPEG's encoder overflows and reports nothing."""
OPENJPEG_DECODES = 28
"""Above this many bits, its decoder may meet more bit planes than it can hold, and fails."""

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


def open_tile(tile: CodedTile, codec: Codec | None, threads: int) -> TileDecoder:
    """Open a tile in OpenJPEG if that is sure to be exact, and else in our own codec."""
    # OpenJPEG would allocate for every code-block, however little data there is.
    if sum(estimate_blocks(tile.area, style) for style in tile.styles) > MAX_BLOCKS:
        raise LimitError(f"the tile has more code-blocks than the limit of {MAX_BLOCKS:,}")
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
    if feature := _unsupported_by_wide(tile):
        besides = f", and OpenJPEG does not support {reason}" if reason else ""
        raise ReadError(f"the wide codec does not support {feature}{besides}")
    with _needing_numba(f"reading {reason or 'with the wide codec'}"):
        import numba  # noqa: F401
    from esm_model.jp2.samples.wide.tile_decoder import WideTile

    return WideTile(tile)


def _unsupported_by_openjpeg(tile: CodedTile, codec: Codec | None) -> str | None:
    bits = max(depth.bits for depth in tile.header.depths)
    # One bit more works unless the data is extreme, so it is worth a try if nothing else will do.
    last_resort = codec == "openjpeg" or _unsupported_by_wide(tile) is not None
    if bits > OPENJPEG_DECODES + last_resort:
        return f"samples of {bits} bits"
    from esm_model.jp2.samples import openjpeg

    return openjpeg.unsupported_feature(tile)


def _unsupported_by_wide(tile: CodedTile) -> str | None:
    if not tile.coding.reversible(len(tile.styles)):
        return "irreversible coding"
    if tile.coding.component_transform:
        return "the multiple component transform"
    for option, name in _OPTIONS_BEYOND_WIDE.items():
        if any(style.block_options & option for style in tile.styles):
            return name
    return unreadable_feature(tile.header, tile.coding)


@contextlib.contextmanager
def _needing_numba(purpose: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise SetupError(
            f"{purpose} needs the extra 'wide': pip install 'esm-model[wide]' ({error})"
        ) from error
