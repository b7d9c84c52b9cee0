"""Our own reversible Part 1 codec, whose 64-bit coefficients hold samples of up to 32 bits.

numba compiles it once. After that, `machine_code` loads what it has kept.
"""

import functools
import hashlib
from pathlib import Path


@functools.cache
def source_digest(*others: Path) -> str:
    """Return a digest of the files that the codec is compiled from, and of any other folders."""
    here = Path(__file__).parent
    sources = [path for folder in (here, *others) for path in sorted(folder.glob("*.py"))]
    sources.append(here.parent / "packets.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
