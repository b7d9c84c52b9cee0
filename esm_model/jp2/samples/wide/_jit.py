"""How the block coder's functions are compiled."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """Compile a small step into each function that calls it.

    Such a step should not use an array after a branch: numba would count references to the array,
    atomically, on every call.
    """
    return cast(Function, njit(forceinline=True, error_model="numpy")(function))


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, njit(error_model="numpy")(function))


def entry_point(function: Function) -> Function:
    """Compile a function on first use, to run without the GIL, and keep the result on disk."""
    try:
        # numba notices changes to this function's file, but not to the files that it calls into.
        # It names its cache after the function, so the name carries a digest of them all.
        function.__qualname__ += f"_{_source_digest()}"
        return cast(Function, njit(nogil=True, error_model="numpy", cache=True)(function))
    except (OSError, RuntimeError):  # Neither the package's folder nor the user's is writable.
        return cast(Function, njit(nogil=True, error_model="numpy")(function))


@functools.cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
