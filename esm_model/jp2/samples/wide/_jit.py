"""How the block coder's functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit, types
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
    try:
        # numba notices changes to this function's file, but not to the files that it calls into.
        # It names its cache after the function, so the name carries a digest of them all.
        function.__qualname__ += f"_{source_digest()}"
        return cast(Function, njit(nogil=True, error_model="numpy", cache=True)(function))
    except (OSError, RuntimeError):  # Neither the package's folder nor the user's is writable.
        return cast(Function, njit(nogil=True, error_model="numpy")(function))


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
