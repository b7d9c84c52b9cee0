"""Hand tiles to the compiled encoder."""

import functools
import threading
from ctypes import c_void_p
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import WriteError
from esm_model.jp2.geometry import Depth
from esm_model.jp2.markers import CodingStyle, Quantization
from esm_model.jp2.samples.tiles import Samples
from esm_model.jp2.samples.wide import machine_code
from esm_model.jp2.samples.wide.workspace import BLOCK, LEVELS, WORKSPACE

ENCODER = machine_code.Kernel(
    "esm_model.jp2.samples.wide.packet_encoder", "encode_packets", (c_void_p,)
)

_STYLE = CodingStyle(LEVELS, block=(BLOCK.bit_length() - 1,) * 2)


class _Thread(threading.local):
    """Each thread keeps its workspace, since the system would clear new memory for every tile."""

    @functools.cached_property
    def memory(self) -> NDArray[np.void]:
        return np.empty(1, WORKSPACE)


_THREAD = _Thread()


def encode_component(
    samples: Samples, depth: Depth, style: CodingStyle, quantization: Quantization
) -> list[bytes]:
    """Return the packets of one component of a tile at the origin, lowest resolution first."""
    assert style == _STYLE
    memory = _THREAD.memory
    work = memory[0]
    work["height"], work["width"] = height, width = samples.shape
    work["band_planes"] = quantization.planes
    np.subtract(samples, depth.middle, out=work["values"][:height, :width], dtype=np.int64)
    if not machine_code.load(ENCODER)(memory.ctypes.data):
        raise WriteError(f"a tile needs more bit planes or bytes than {depth} samples may have")
    headers, bodies = work["headers"]["data"], work["bodies"]
    return [
        headers[slice(*header)].tobytes() + bodies[slice(*body)].tobytes()
        for header, body in zip(
            pairwise([0, *work["header_ends"]]), pairwise([1, *work["body_ends"]]), strict=True
        )
    ]
