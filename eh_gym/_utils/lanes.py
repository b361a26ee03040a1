"""Sixteen numbers at a time, for the few loops in which Numba's own vectors are too slow.

Lanes behave as a NumPy array of 16 does, and are one where nothing is compiled. They take
`+ - * /`, `< >`, and the bit operators, with other lanes or a number. Each lane rounds as a number
would. Sixteen fill several registers, so that the processor has work while it waits for a result.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from eh_gym._utils.compilation import INTERPRETED

LANES = 16
Lanes = Any
POSITIONS = ir.VectorType(ir.IntType(64), LANES)(list(range(LANES)))


class LanesType(types.Type):
    """What Numba calls sixteen values of `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, LANES))


def or_plain(plain: Callable[..., Any]) -> Callable[..., Any]:
    """Declare an intrinsic, for which `plain` stands in where nothing is compiled."""
    return lambda definition: plain if INTERPRETED else intrinsic(definition)


def spread(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Lanes as they are, or a number as `dtype` in every lane."""
    if isinstance(kind, LanesType):
        return value
    value, index = context.cast(builder, value, kind, dtype), cgutils.int32_t
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, LANES)(None))


def _common(*kinds: Any) -> Any:
    """The type of a lane, if some of `kinds` are lanes and they agree."""
    found = {kind.dtype for kind in kinds if isinstance(kind, LanesType)}
    return found.pop() if len(found) == 1 else None


def _define(function: Any, **instructions: str) -> None:
    """Give lanes an operator, from the name of its instruction for each type of lane."""
    compares = function in (operator.lt, operator.gt)

    def typer(left: Any, right: Any) -> Any:
        if str(dtype := _common(left, right)) in instructions:
            return LanesType(types.boolean if compares else dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype, kinds = _common(*signature.args), signature.args
        both = [spread(context, builder, values[k], kinds[k], dtype) for k in range(2)]
        name = instructions[str(dtype)]
        return builder.fcmp_ordered(name, *both) if compares else getattr(builder, name)(*both)

    type_callable(function)(lambda context: typer)
    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *kinds)(generate)


_define(operator.add, float64="fadd", int64="add", uint64="add")
_define(operator.sub, float64="fsub", int64="sub")
_define(operator.mul, float64="fmul", uint64="mul")
_define(operator.truediv, float64="fdiv")
_define(operator.lt, float64="<")
_define(operator.gt, float64=">")
_define(operator.or_, uint64="or_")
_define(operator.xor, uint64="xor")
_define(operator.lshift, int64="shl")
_define(operator.rshift, int64="ashr", uint64="lshr")


@or_plain(np.where)
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """As `np.where`. Two numbers give lanes of the first one's type."""
    dtype = _common(yes, no) or types.unliteral(yes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = [spread(context, builder, values[k], signature.args[k], dtype) for k in (1, 2)]
        return builder.select(values[0], *both)

    return LanesType(dtype)(mask, yes, no), generate


@or_plain(lambda value: np.full(LANES, value))
def repeat(_: Any, value: Any) -> Any:
    """A number in every lane."""
    dtype = types.unliteral(value)
    return LanesType(dtype)(dtype), lambda c, b, _, values: spread(c, b, values[0], dtype, dtype)


@or_plain(lambda: np.arange(LANES, dtype=np.uint64))
def counting(_: Any) -> Any:
    """0 to 15, unsigned."""
    return LanesType(types.uint64)(), lambda *_: POSITIONS


def _like(value: Any, dtype: Any) -> Any:
    return LanesType(dtype) if isinstance(value, LanesType) else dtype


@or_plain(lambda value, dtype: np.asarray(value).view(dtype)[()])
def view(_: Any, value: Any, dtype: Any) -> Any:
    """The same 64 bits as another type, for lanes or a number."""
    result = _like(value, dtype.instance_type)
    return result(value, dtype), lambda c, b, _, v: b.bitcast(v[0], c.get_value_type(result))


@or_plain(np.sqrt)
def root(_: Any, lanes: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, form, name), values)

    return lanes(lanes), generate


@or_plain(np.float64)
def as_float(_: Any, value: Any) -> Any:
    """Whole numbers that fit in 32 bits as float64, for lanes or a number."""
    short, result = _like(value, types.int32), _like(value, types.float64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cut = builder.trunc(values[0], context.get_value_type(short))
        return builder.sitofp(cut, context.get_value_type(result))

    return result(value), generate
