"""Our own reversible Part 1 codec, whose 64-bit coefficients hold samples of up to 32 bits.

Importing this needs numba, which compiles the block coder. The wavelet and the packets are
shared with the rest of the package.
"""

from esm_model.jp2.samples.wide.tile_decoder import WideTile, encode_component

__all__ = ["WideTile", "encode_component"]
