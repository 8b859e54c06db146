"""The vector operations that kernels import from `simd`, as LLVM instructions."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from stream_core.numeric.simd import SINGLES_WIDTH, WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
# With it the mantissa lies between √½ and √2, where eleven terms of the series reach the last digit.
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, vector: Any) -> None:
        self.element = element
        self.vector = vector
        super().__init__(name=f"Lanes({element})")

    def __reduce__(self) -> str:
        """numba's cache names the type, and does not copy it."""
        return "_LANES" if self.element == types.float64 else "_SINGLES"


_LANES = _LanesType(types.float64, _VECTOR)
_SINGLES = _LanesType(types.float32, ir.VectorType(ir.FloatType(), SINGLES_WIDTH))
register_model(_LanesType)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, lanes.vector))
_AS_SINGLES = {_LANES: _SINGLES, types.float64: types.float32, types.float64[::1]: types.float32[::1]}


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make an intrinsic of a function that emits instructions, given the builder and the LLVM arguments.

    The types are those for doubles. The first argument of a call decides whether it is for singles instead.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            emitted = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else emitted

        def typed(first: Any) -> Any:
            kinds = (result, *parameters)
            if getattr(first, "dtype", first) in (types.float32, _SINGLES):
                kinds = tuple(_AS_SINGLES.get(kind, kind) for kind in kinds)
            return kinds[0](*kinds[1:]), generate

        # numba wants to see each parameter by name.
        typers = (
            lambda _, a: typed(a),
            lambda _, a, b: typed(a),
            lambda _, a, b, c: typed(a),
            lambda _, a, b, c, d: typed(a),
        )
        return intrinsic(typers[len(parameters) - 1])

    return define


def _vector_of(element: Any) -> Any:
    return _VECTOR if element == ir.DoubleType() else _SINGLES.vector


def _shuffle(builder: Any, vector: Any, order: list[int], other: Any = None) -> Any:
    """Pick lanes in this `order`. Those past the lanes of `vector` are taken from `other`."""
    lanes = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector if other is None else other, lanes)


def _broadcast(builder: Any, value: Any) -> Any:
    kind = _vector_of(value.type)
    return _shuffle(builder, builder.insert_element(ir.Constant(kind, None), value, _INDEX(0)), [0] * kind.count)


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _vector_of(data.type.pointee).as_pointer())


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *arguments: Any) -> Any:
        vector = arguments[0].type
        kind = ir.FunctionType(vector, [vector] * len(arguments))
        suffix = "v8f64" if vector == _VECTOR else "v16f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), arguments)

    return emit


def _choose(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)]))
        return builder.extract_element(vector, _INDEX(0))

    return _operation(types.float64, _LANES)(emit)


@_operation(_LANES, types.float64[::1], types.intp)
def load(builder: Any, data: Any, index: Any) -> Any:
    """load(array, index): the values from `index` on."""
    return builder.load(_address(builder, data, index), align=4)


@_operation(types.void, types.float64[::1], types.intp, _LANES)
def store(builder: Any, data: Any, index: Any, vector: Any) -> None:
    """store(array, index, lanes)."""
    builder.store(vector, _address(builder, data, index), align=4)


@_operation(_LANES, types.float64[::1], types.intp)
def totals(builder: Any, data: Any, index: Any) -> Any:
    """totals(array, index): the total of each of the eight vectors from `index` on, for the cost of three."""
    rows = [
        builder.load(_address(builder, data, builder.add(index, index.type(row * WIDTH))), align=8)
        for row in range(WIDTH)
    ]
    evens = list(range(0, 2 * WIDTH, 2))
    odds = list(range(1, 2 * WIDTH, 2))
    while len(rows) > 1:
        pairs = zip(rows[::2], rows[1::2], strict=True)
        rows = [builder.fadd(_shuffle(builder, a, evens, b), _shuffle(builder, a, odds, b)) for a, b in pairs]
    return rows[0]


@_operation(_LANES, _LANES)
def running_total(builder: Any, vector: Any) -> Any:
    """running_total(lanes): in each lane, the total up to it. All must be finite."""
    for distance in (1, 2, 4):
        # To rotate the lanes and multiply some by zero is quicker than to shift zeros in.
        rotated = _shuffle(builder, vector, [(lane - distance) % WIDTH for lane in range(WIDTH)])
        is_earlier = ir.Constant(_VECTOR, [float(lane >= distance) for lane in range(WIDTH)])
        vector = _llvm_function("fmuladd")(builder, rotated, is_earlier, vector)
    return vector


@_operation(_LANES, _LANES)
def last_lane(builder: Any, vector: Any) -> Any:
    """last_lane(lanes): its value in every lane."""
    return _shuffle(builder, vector, [WIDTH - 1] * WIDTH)


@_operation(_LANES, _LANES, _LANES, _LANES, _LANES)
def if_below(builder: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """if_below(first, second, then, otherwise), lane by lane."""
    return builder.select(builder.fcmp_ordered("<", first, second), then, otherwise)


@_operation(_LANES, types.float64)
def ramp(builder: Any, start: Any) -> Any:
    """ramp(start): start, start + 1, ..."""
    return builder.fadd(_broadcast(builder, start), ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)]))


@_operation(_LANES, _LANES, types.float64)
def leading(builder: Any, vector: Any, count: Any) -> Any:
    """leading(lanes, count): the first `count` lanes, and zero in the rest."""
    positions = ir.Constant(_VECTOR, [float(lane) for lane in range(WIDTH)])
    inside = builder.fcmp_ordered("<", positions, _broadcast(builder, count))
    return builder.select(inside, vector, ir.Constant(_VECTOR, None))


@_operation(types.intp, _LANES, _LANES)
def lanes_above(builder: Any, first: Any, second: Any) -> Any:
    """lanes_above(first, second): one bit for each lane in which the first is greater, lane 0 in the lowest."""
    bits = builder.bitcast(builder.fcmp_ordered(">", first, second), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(types.intp.bitwidth))


@_operation(_LANES, _LANES)
def logarithm(builder: Any, vector: Any) -> Any:
    """logarithm(lanes), of positive normal numbers: ln(m · 2**e) = e·ln 2 + 2·atanh((m − 1) / (m + 1))."""
    whole = ir.VectorType(ir.IntType(64), WIDTH)

    def constant(value: float, kind: Any = _VECTOR) -> Any:
        return ir.Constant(kind, [value] * WIDTH)

    bits = builder.bitcast(vector, whole)
    point = constant(52, whole)
    exponent = builder.ashr(builder.sub(bits, constant(_BITS_OF_ROOT_HALF, whole)), point)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, point)), _VECTOR)
    ratio = builder.fdiv(builder.fsub(mantissa, constant(1.0)), builder.fadd(mantissa, constant(1.0)))
    square = builder.fmul(ratio, ratio)
    series = constant(2 / 21)
    fused = _llvm_function("fmuladd")
    for odd in range(19, 0, -2):
        series = fused(builder, series, square, constant(2 / odd))
    return fused(builder, builder.sitofp(exponent, _VECTOR), constant(math.log(2)), builder.fmul(series, ratio))


@_operation(types.int64, types.int64)
def count_ones(builder: Any, word: Any) -> Any:
    """count_ones(word): how many of its bits are set."""
    return builder.ctpop(word)


@_operation(types.int64, types.int64)
def lowest_one(builder: Any, word: Any) -> Any:
    """lowest_one(word): the place of its lowest set bit, or 64."""
    return builder.cttz(word, cgutils.false_bit)


splat = _operation(_LANES, types.float64)(_broadcast)
multiply_add = _operation(_LANES, _LANES, _LANES, _LANES)(_llvm_function("fmuladd"))
square_root = _operation(_LANES, _LANES)(_llvm_function("sqrt"))
# Both return their second argument where the first is NaN.
larger = _operation(_LANES, _LANES, _LANES)(_choose(">"))
smaller = _operation(_LANES, _LANES, _LANES)(_choose("<"))
# 1 where the first is no more than the second, else 0.
at_most = _operation(_LANES, _LANES, _LANES)(
    lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<=", a, b), _VECTOR)
)
absolute = _operation(_LANES, _LANES)(_llvm_function("fabs"))
total = _reduction(ir.IRBuilder.fadd)
largest = _reduction(_choose(">"))
smallest = _reduction(_choose("<"))


def _define_operator(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, _LanesType) and a == b else None)
    lower_builtin(symbol, _LanesType, _LanesType)(lambda _, builder, __, pair: emit(builder, *pair))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
