"""Sixteen numbers at a time, for loops over a TTI's subcarriers: too short for Numba to vectorise.

Lanes behave as a NumPy array of 16 does, and are one where nothing is compiled. They take
`+ - * /` and `< >`, with other lanes or a number. Each lane rounds as a number would. Arrays here
are contiguous, and are indexed as if flat.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from eh_gym._utils.compilation import INTERPRETED, lean

LANES = 16
_LINE, _MOST_AHEAD = 8, 2048  # in float64s: a cache line, and the most that is fetched ahead
_ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}
_ARITHMETIC |= {operator.truediv: "fdiv"}
_COMPARISONS = {operator.lt: "<", operator.gt: ">"}

Code = Any  # One of the compiler's own objects. Numba and llvmlite have no annotations.


class LanesType(types.Type):
    """What Numba calls sixteen values of `dtype`."""

    def __init__(self, dtype: Code) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Code, kind: LanesType) -> None:
        one = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(one, LANES))


def _or_plain(plain: Callable[..., object]) -> Code:
    """Declare an intrinsic, for which `plain` stands in where nothing is compiled."""
    return lambda definition: plain if INTERPRETED else intrinsic(definition)


def _spread(context: Code, builder: Code, value: Code, kind: Code, dtype: Code) -> Code:
    """Lanes as they are, or a number as `dtype` in every lane."""
    if isinstance(kind, LanesType):
        return value
    value, index = context.cast(builder, value, kind, dtype), cgutils.int32_t
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, LANES)(None))


def _define(function: Code) -> None:
    """Give lanes of float64 an operator."""

    def typer(left: Code, right: Code) -> Code:
        if LanesType(types.float64) in (left, right):
            return LanesType(types.boolean if function in _COMPARISONS else types.float64)

    def generate(context: Code, builder: Code, signature: Code, values: Code) -> Code:
        pairs = zip(values, signature.args, strict=True)
        both = [_spread(context, builder, *pair, types.float64) for pair in pairs]
        if function in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[function], *both)
        return getattr(builder, _ARITHMETIC[function])(*both)

    type_callable(function)(lambda context: typer)
    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *kinds)(generate)


for _function in _ARITHMETIC | _COMPARISONS:
    _define(_function)


@_or_plain(np.where)
def where(_: Code, mask: Code, yes: Code, no: Code) -> Code:
    """As `np.where`. `no` must be lanes."""

    def generate(context: Code, builder: Code, signature: Code, values: Code) -> Code:
        chosen = _spread(context, builder, values[1], yes, no.dtype)
        return builder.select(values[0], chosen, values[2])

    return no(mask, yes, no), generate


@_or_plain(lambda value: np.full(LANES, value))
def repeat(_: Code, value: Code) -> Code:
    """A number in every lane."""
    dtype = types.unliteral(value)
    return LanesType(dtype)(dtype), lambda c, b, _, values: _spread(c, b, values[0], dtype, dtype)


@_or_plain(np.count_nonzero)
def count(_: Code, mask: Code) -> Code:
    """The number of lanes in which a comparison holds."""

    def generate(context: Code, builder: Code, signature: Code, values: Code) -> Code:
        flags = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.zext(builder.ctpop(flags), ir.IntType(64))

    return types.int64(mask), generate


@_or_plain(operator.getitem)
def lane(_: Code, lanes: Code, index: Code) -> Code:
    """`lanes[index]`."""
    return lanes.dtype(lanes, types.int64), lambda _, builder, __, x: builder.extract_element(*x)


def _address(context: Code, builder: Code, kind: Code, values: Code, pointer: Code) -> Code:
    """Of the element of the array `values[0]` that has the index `values[1]`."""
    data = context.make_array(kind)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), pointer)


@_or_plain(lambda array, first: array.ravel()[first : first + LANES].copy())
def read(_: Code, array: Code, first: Code) -> Code:
    """`array[first : first + 16]`, all of which must exist."""

    def generate(context: Code, builder: Code, signature: Code, values: Code) -> Code:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(_address(context, builder, array, values, pointer), align=1)

    return LanesType(array.dtype)(array, types.int64), generate


@_or_plain(lambda array, first, lanes: np.put(array, range(first, first + LANES), lanes))
def write(_: Code, array: Code, first: Code, lanes: Code) -> Code:
    """Set `array[first : first + 16]`, all of which must exist."""

    def generate(context: Code, builder: Code, signature: Code, values: Code) -> None:
        start = _address(context, builder, array, values, values[2].type.as_pointer())
        builder.store(values[2], start, align=1)

    return types.void(array, types.int64, lanes), generate


@_or_plain(lambda table, first, j: table[np.minimum(first + np.arange(LANES), len(table) - 1), j])
def column(_: Code, table: Code, first: Code, j: Code) -> Code:
    """`table[first : first + 16, j]`, with any strides. The last row stands for those past it."""

    def generate(context: Code, builder: Code, signature: Code, values: Code) -> Code:
        array = context.make_array(table)(context, builder, values[0])
        rows, _ = cgutils.unpack_tuple(builder, array.shape)
        down, across = cgutils.unpack_tuple(builder, array.strides)
        top = builder.bitcast(array.data, cgutils.voidptr_t)
        top = builder.gep(top, [builder.mul(values[2], across)])
        lanes = context.get_value_type(signature.return_type)(None)
        offset, below = builder.mul(values[1], down), builder.sub(rows, values[1])
        for k in range(LANES):
            place = builder.bitcast(builder.gep(top, [offset]), array.data.type)
            lanes = builder.insert_element(lanes, builder.load(place), cgutils.int32_t(k))
            more = builder.icmp_signed(">", below, below.type(k + 1))
            offset = builder.select(more, builder.add(offset, down), offset)
        return lanes

    return LanesType(table.dtype)(table, types.int64, types.int64), generate


@_or_plain(lambda array, index: None)
def _prefetch_line(_: Code, array: Code, index: Code) -> Code:
    def generate(context: Code, builder: Code, signature: Code, values: Code) -> None:
        address = _address(context, builder, array, values, cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, keep close, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *flags])

    return types.void(array, types.int64), generate


@lean
def prefetch(array: np.ndarray, first: int, size: int) -> None:
    """Start to fetch `size` values of a float64 array, from `first` on.

    The cells of a batch lie an episode apart, where the processor does not look ahead by itself.
    """
    for index in range(first, min(first + min(size, _MOST_AHEAD), array.size), _LINE):
        _prefetch_line(array, index)
