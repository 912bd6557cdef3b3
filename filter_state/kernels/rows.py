"""Arithmetic on short rows of doubles, for kernels that multiply small matrices.

The compiler vectorises only loops of 16 or more, so these spell out their vectors. A row is given as a
C-ordered matrix and a number. All widths are the same multiple of LANES, and a `square` has as many rows.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
_VECTOR, _MATRIX = ir.VectorType(ir.DoubleType(), LANES), types.float64[:, ::1]
_ROW, _FUSED = (_MATRIX, types.intp), ("contract",)


@intrinsic  # type: ignore[untyped-decorator]
def add_row(_: Any, target: Any, i: Any, scale: Any, source: Any, k: Any) -> Any:
    """target[i] += scale * source[k]"""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        target, i, scale, source, k = arguments
        code = _Code(context, builder, target)
        for at in code.vectors():
            code.add_to(code.pointer(target, i, at), code.times(code.spread(scale), code.load(source, k, at)))

    return types.void(*_ROW, types.float64, *_ROW), generate


@intrinsic  # type: ignore[untyped-decorator]
def dot_rows(_: Any, first: Any, i: Any, second: Any, k: Any) -> Any:
    """first[i] @ second[k]"""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first, i, second, k = arguments
        code, sums = _Code(context, builder, first), cgutils.alloca_once_value(builder, _VECTOR(None))
        for at in code.vectors():
            code.add_to(sums, code.times(code.load(first, i, at), code.load(second, k, at)))
        return code.total(code.lanes(builder.load(sums)))

    return types.float64(*_ROW, *_ROW), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_product(_: Any, target: Any, i: Any, scale: Any, source: Any, k: Any, square: Any) -> Any:
    """target[i] += scale * source[k] @ square. It is faster where source[k] has runs of zeros."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        target, i, scale, source, k, square = arguments
        code = _Code(context, builder, square)
        for weighted in code.weighted_rows(scale, source, k):
            for at in code.vectors():
                terms = [code.times(weight, code.load(square, row, at)) for row, weight in weighted]
                code.add_to(code.pointer(target, i, at), code.total(terms))

    return types.void(*_ROW, types.float64, *_ROW, _MATRIX), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_outer(_: Any, square: Any, scale: Any, first: Any, i: Any, second: Any, k: Any) -> Any:
    """square += scale * np.outer(first[i], second[k]). It is faster where first[i] has runs of zeros."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        square, scale, first, i, second, k = arguments
        code = _Code(context, builder, square)
        for weighted in code.weighted_rows(scale, first, i):
            for at in code.vectors():
                values = code.load(second, k, at)
                for row, weight in weighted:
                    code.add_to(code.pointer(square, row, at), code.times(weight, values))

    return types.void(_MATRIX, types.float64, *_ROW, *_ROW), generate


class _Code:
    """Writes LLVM's instructions. Each generator yields once, inside the compiled loop that it opens."""

    def __init__(self, context: Any, builder: Any, matrix: Any) -> None:
        self._builder, self._array = builder, partial(context.make_array(_MATRIX), context, builder)
        self._width = builder.extract_value(self._array(matrix).shape, 1)

    def vectors(self) -> Iterator[Any]:
        """The column at which each vector of a row starts."""
        lanes = self._width.type(LANES)
        with cgutils.for_range(self._builder, self._builder.udiv(self._width, lanes)) as loop:
            yield self._builder.mul(loop.index, lanes)

    def weighted_rows(self, scale: Any, matrix: Any, row: Any) -> Iterator[list[tuple[Any, Any]]]:
        """For each vector of the row that is not all 0: its columns, with `scale` times their values."""
        builder, mask = self._builder, ir.IntType(LANES)
        for at in self.vectors():
            values = self.load(matrix, row, at)
            nonzero = builder.bitcast(builder.fcmp_unordered("!=", values, _VECTOR(None)), mask)
            with builder.if_then(builder.icmp_unsigned("!=", nonzero, mask(0))):
                weights = self.lanes(self.times(self.spread(scale), values))
                yield [(builder.add(at, at.type(n)), self.spread(each)) for n, each in enumerate(weights)]

    def pointer(self, matrix: Any, row: Any, column: Any) -> Any:
        place = self._builder.add(self._builder.mul(row, self._width), column)
        return self._builder.bitcast(
            self._builder.gep(self._array(matrix).data, [place]), _VECTOR.as_pointer()
        )

    def load(self, matrix: Any, row: Any, column: Any) -> Any:
        return self._builder.load(self.pointer(matrix, row, column), align=8, typ=_VECTOR)

    def add_to(self, pointer: Any, vector: Any) -> None:
        old = self._builder.load(pointer, align=8, typ=_VECTOR)
        self._builder.store(self._builder.fadd(old, vector, flags=_FUSED), pointer, align=8)

    def times(self, a: Any, b: Any) -> Any:
        return self._builder.fmul(a, b, flags=_FUSED)

    def total(self, terms: list[Any]) -> Any:
        a, b = (self._builder.fadd(terms[n], terms[n + 2], flags=_FUSED) for n in (0, 1))
        return self._builder.fadd(a, b)

    def spread(self, number: Any) -> Any:
        vector = _VECTOR(None)
        for lane in range(LANES):
            vector = self._builder.insert_element(vector, number, cgutils.int32_t(lane))
        return vector

    def lanes(self, vector: Any) -> list[Any]:
        return [self._builder.extract_element(vector, cgutils.int32_t(lane)) for lane in range(LANES)]
