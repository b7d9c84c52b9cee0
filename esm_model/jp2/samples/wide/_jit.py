"""How the block coder's functions are compiled."""

# mypy: allow-untyped-calls

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_I32 = ir.IntType(32)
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
def trailing_zeros(_: Any, value: Any) -> Any:
    """Count the zeros below the lowest one."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), build


@_instruction
def weigh(_: Any, sums: Any, numbers: Any, weights: Any) -> Any:
    """Set each of 64 bytes to the sum of the weights of those numbers that have its bit set."""
    assert sys.byteorder == "little"  # which decides the order of a vector's bits
    bits, row = ir.VectorType(ir.IntType(1), 64), ir.VectorType(ir.IntType(8), 64)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        total = row(None)
        for index in range(len(numbers)):
            number, weight = (builder.extract_value(each, index) for each in arguments[1:])
            first = builder.insert_element(row(None), builder.trunc(weight, row.element), _I32(0))
            weight = builder.shuffle_vector(first, first, ir.VectorType(_I32, 64)(None))
            is_set = builder.bitcast(number, bits)
            total = builder.add(total, builder.select(is_set, weight, row(None)))
        target = context.make_array(sums)(context, builder, arguments[0]).data
        builder.store(total, builder.bitcast(target, row.as_pointer()), align=1)

    return types.void(sums, numbers, weights), build


@_instruction
def choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Pick one of two numbers without a branch, which LLVM would otherwise be free to make."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), build
