"""How the block coder's functions are compiled."""

# mypy: allow-untyped-calls

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from numba.extending import intrinsic, register_jitable

from esm_model.jp2.samples.wide import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile a small step into each function that calls it.

    Such a step should not use an array after a branch: numba would count references to the array,
    atomically, on every call.
    """
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def compiled(function: Function) -> Function:
    """Compile a function when compiled code calls it. Python can still call it as it is."""
    return register_jitable(**_OPTIONS)(function)


def entry_point(function: Function) -> Function:
    """Compile a function on first use, to run without the GIL, and keep the result on disk."""
    dispatcher: Any = njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(OSError, RuntimeError):  # No folder is writable.
        # numba notices changes to this function's file, but not to the files that it calls into.
        # It names its cache after the function, so the name carries a digest of them all.
        function.__qualname__ += f"_{source_digest()}"
        dispatcher._cache = _CheckedCache(function)  # where `cache=True` puts its own
    return cast(Function, dispatcher)


class _Digested(CompileResultCacheImpl):
    """Keeps a digest with the compiled code, so that damaged code is never run."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        code = dumps(super().reduce(result))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, kept: tuple[bytes, bytes]) -> Any:
        digest, code = kept
        is_whole = hashlib.sha256(code).digest() == digest
        return super().rebuild(context, pickle.loads(code)) if is_whole else None


class _CheckedCache(FunctionCache):
    """numba's cache, in which a damaged file counts as absent and a full disk as no fault."""

    _impl_class = _Digested

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


def _instruction(definition: Callable[..., Any]) -> Callable[..., int]:
    """Give compiled code an instruction of LLVM's that Python has no operator for."""
    return cast(Callable[..., int], intrinsic(definition))


@_instruction
def leading_zeros(_: Any, value: Any) -> Any:
    """Count the zeros above the highest one of a 64-bit number, with one instruction."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), build


@_instruction
def choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Pick one of two numbers without a branch, which LLVM would otherwise be free to make."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), build
