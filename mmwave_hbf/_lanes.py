"""Eight neighbouring entries of a complex matrix as one value, in the processor's vector registers.

On matrices with a few rows, a call of BLAS costs several times its arithmetic, and Numba takes long
to compile loops that it must vectorise itself. Inside a kernel, these lanes support +, − and ·,
also with a number, and the functions below. Each function's body says in NumPy what it does.

Nothing checks the bounds, so a matrix must come from `padded` or `zero_rows`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from ._types import Array, ComplexArray

Function = TypeVar("Function", bound=Callable[..., Any])
Lanes = Any  # in NumPy, an array (LANES,)
Parts = tuple[Any, Any]  # the compiled real and imaginary parts

LANES = 8
EMITTERS: list[Callable[..., Any]] = []  # a cached kernel is stale once one of them changes
_PART = ir.VectorType(ir.DoubleType(), LANES)
_IN_MEMORY = ir.VectorType(ir.DoubleType(), 2 * LANES)
_BOTH = ir.LiteralStructType([_PART, _PART])


def zero_rows(count: int, length: int) -> ComplexArray:
    """Return zeros (count, length), with the length rounded up to whole lanes."""
    return np.zeros((count, length + -length % LANES), complex)


def padded(matrix: Array) -> ComplexArray:
    """Return a complex copy whose rows end in as many zeros as fill their last lanes."""
    length = matrix.shape[-1]
    rows = np.zeros((*matrix.shape[:-1], length + -length % LANES), complex)
    rows[..., :length] = matrix
    return rows


# ---- The type


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("mmwave_hbf.Lanes")

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _BOTH)


_LANES = _LanesType()
_MATRIX = types.Array(types.complex128, 2, "C")
_PLACE = (_MATRIX, types.intp, types.intp)


def _compiled_as(
    emit: Callable[..., Any], result: Any, *wanted: Any
) -> Callable[[Function], Function]:
    """Let kernels call a function. ``emit`` writes its instructions, and gets lanes as `Parts`."""

    def fits(given: Any, own: Any) -> bool:
        if own is _LANES:
            return isinstance(given, _LanesType | types.Number)
        return isinstance(given, types.Integer) if own is types.intp else given == own

    def register(function: Function) -> Function:
        is_operator = function.__module__ == "_operator"

        @type_callable(function)
        def signature(_: Any) -> Callable[..., Any]:
            def of_arguments(a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
                given = [each for each in (a, b, c, d) if each is not None]
                is_ours = _LANES in given or not is_operator
                is_right = len(given) == len(wanted) and all(map(fits, given, wanted))
                return result(*wanted) if is_ours and is_right else None

            return of_arguments

        @lower_builtin(function, *wanted)
        def lowered(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            def unpacked(value: Any, own: Any) -> Any:
                if own is _LANES:
                    return builder.extract_value(value, 0), builder.extract_value(value, 1)
                return context.make_array(own)(context, builder, value) if own is _MATRIX else value

            builder.function.attributes.add("optsize")
            parts = emit(builder, *map(unpacked, arguments, wanted))
            if parts is None:
                return context.get_dummy_value()
            return cgutils.make_anonymous_struct(builder, parts)

        EMITTERS.append(emit)
        return function

    return register


@lower_cast(types.Number, _LanesType)
def _in_each_lane(context: Any, builder: Any, given: Any, _: Any, value: Any) -> Any:
    number = context.cast(builder, value, given, types.complex128)
    parts = []
    for part in range(2):
        first = builder.insert_element(_PART(None), builder.extract_value(number, part), _index(0))
        parts.append(_shuffled(builder, first, first, [0] * LANES))
    return cgutils.make_anonymous_struct(builder, parts)


# ---- The instructions

_index = ir.IntType(32)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_index, len(order))(order))


def _call(builder: Any, name: str, *parts: Any) -> Any:
    kind = ir.FunctionType(_PART, [_PART] * len(parts))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, parts)


def _address(builder: Any, matrix: Any, row: Any, start: Any) -> Any:
    offset = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), start)
    return builder.bitcast(builder.gep(matrix.data, [offset]), _IN_MEMORY.as_pointer())


def _load(builder: Any, *place: Any) -> Parts:
    both = builder.load(_address(builder, *place), align=8)
    real, imaginary = (_shuffled(builder, both, both, [*range(i, 2 * LANES, 2)]) for i in (0, 1))
    return real, imaginary


def _store(builder: Any, matrix: Any, row: Any, start: Any, x: Parts) -> None:
    both = _shuffled(builder, *x, [i // 2 + i % 2 * LANES for i in range(2 * LANES)])
    builder.store(both, _address(builder, matrix, row, start), align=8)


def _add(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fadd(x[0], y[0]), builder.fadd(x[1], y[1])


def _subtract(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fsub(x[0], y[0]), builder.fsub(x[1], y[1])


def _scale(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fmul(x[0], y[0]), builder.fmul(x[0], y[1])


def _multiply(builder: Any, x: Parts, y: Parts) -> Parts:
    real, imaginary = _scale(builder, x, y)
    real = _call(builder, "fmuladd", builder.fneg(x[1]), y[1], real)
    return real, _call(builder, "fmuladd", x[1], y[0], imaginary)


def _conjugate(builder: Any, x: Parts) -> Parts:
    return x[0], builder.fneg(x[1])


def _total(builder: Any, x: Parts) -> Parts:
    """Add the upper half to the lower, until one entry is left. The order is fixed."""
    both = _shuffled(builder, *x, [i // 2 + i % 2 * LANES for i in range(2 * LANES)])
    while (half := both.type.count // 2) > 1:
        halves = (_shuffled(builder, both, both, [*range(i, i + half)]) for i in (0, half))
        both = builder.fadd(*halves)
    return builder.extract_element(both, _index(0)), builder.extract_element(both, _index(1))


def _phase(builder: Any, x: Parts) -> Parts:
    x = builder.fadd(x[0], _PART(1e-100)), x[1]
    modulus = _call(builder, "sqrt", _multiply(builder, _conjugate(builder, x), x)[0])
    return _scale(builder, (builder.fdiv(_PART(1.0), modulus), None), x)


def _on_side_of(builder: Any, x: Parts, y: Parts) -> Parts:
    return x[0], _call(builder, "copysign", x[1], y[1])


# ---- What kernels call

for _emit, _operators in (
    (_add, (operator.add, operator.iadd)),
    (_subtract, (operator.sub, operator.isub)),
    (_multiply, (operator.mul, operator.imul)),
):
    for _operator in _operators:
        _compiled_as(_emit, _LANES, _LANES, _LANES)(_operator)


@_compiled_as(lambda _: None, types.none)
def without_unrolling() -> None:
    """Keep the compiler from unrolling this function's loops, which takes a third of its time.

    Any use of lanes does the same. It suits loops that are short or that only call others.
    """


@_compiled_as(_load, _LANES, *_PLACE)
def load(matrix: ComplexArray, row: int, start: int) -> Lanes:
    return matrix[row, start : start + LANES].copy()


@_compiled_as(_store, types.none, *_PLACE, _LANES)
def store(matrix: ComplexArray, row: int, start: int, x: Lanes) -> None:
    matrix[row, start : start + LANES] = x


@_compiled_as(lambda _, x: x, _LANES, _LANES)
def spread(number: complex) -> Lanes:
    return np.full(LANES, number, complex)


@_compiled_as(_scale, _LANES, _LANES, _LANES)
def scaled(factor: Lanes, x: Lanes) -> Lanes:
    """A product with a real factor, in half the steps."""
    return np.real(factor) * x


@_compiled_as(_conjugate, _LANES, _LANES)
def conjugate(x: Lanes) -> Lanes:
    return np.conjugate(x)


@_compiled_as(_total, types.complex128, _LANES)
def total(x: Lanes) -> complex:
    return x.sum()


@_compiled_as(_phase, _LANES, _LANES)
def phase(x: Lanes) -> Lanes:
    """The tiny term sends zero to 1, with no branch."""
    return (x + 1e-100) / np.abs(x + 1e-100)


@_compiled_as(_on_side_of, _LANES, _LANES, _LANES)
def on_side_of(x: Lanes, y: Lanes) -> Lanes:
    """Return x or its conjugate, whichever lies on the same side of the real axis as y."""
    return np.real(x) + 1j * np.copysign(np.imag(x), np.imag(y))
