"""The samples of a codestream, exact and never rescaled. Importing this loads numpy.

Both directions work tile by tile on a pool of threads. Each tile goes to OpenJPEG, through
rasterio, or to our own codec where that is quicker or the samples are too wide for OpenJPEG.
"""

from esm_model.jp2.samples.decoder import Decoder
from esm_model.jp2.samples.encoder import OPACITY, ImageLayout, encode
from esm_model.jp2.samples.losses import Losses, find_losses
from esm_model.jp2.samples.tiles import Codec

__all__ = ["OPACITY", "Codec", "Decoder", "ImageLayout", "Losses", "encode", "find_losses"]
