"""The costly parts of a step of the pair closure as LLVM vector code, written out for one number of channels.

Numba writes short loops out, but leaves them scalar. Here the covariances are C = M + Mᵀ, for an M with axes
(row, column, g). All arrays are contiguous. The tuples `movers` and `rests` give b + 1 and a + 1 by their lengths.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .zone import POINTS

_LANES = 4  # values of g in one vector. It divides `POINTS`
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


@intrinsic
def carry_half(typing: Any, M: Any, A: Any, g: Any, rests: Any) -> Any:
    """C ← A C Aᵀ, with the column of q in A multiplied by g.

    Any M with the same M + Mᵀ will do, so it is first folded into a triangle, which saves a fifth of the work.
    """
    n = len(rests)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        M, A, g = _numbers(context, builder, signature, arguments)
        whole = context.get_value_type(types.intp)
        with cgutils.for_range_slice(builder, whole(0), whole(POINTS), whole(_LANES)) as (point, _):
            part_of_M = builder.gep(M, [point])
            triangle = _folded(builder, part_of_M, _load(builder, builder.gep(g, [point]), 0), n)
            with cgutils.for_range(builder, whole(n)) as row:
                row_of_A = builder.gep(A, [builder.mul(row.index, whole(n))])
                row_of_M = builder.gep(part_of_M, [builder.mul(row.index, whole(n * POINTS))])
                _write_row(builder, row_of_M, row_of_A, triangle, A)
        return context.get_dummy_value()

    return types.none(M, A, g, rests), emit


@intrinsic
def pin_half(typing: Any, M: Any, own: Any, rule: Any, c: Any, rests: Any) -> Any:
    """As `kernel.pin`, and then the covariances of the arrivals into c.

    The rows of `rule` are the weights of g, and those weights times the reach of q and of a clump.
    """
    n = len(rests)
    points = range(0, POINTS, _LANES)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        M, own, rule, c = _numbers(context, builder, signature, arguments)

        def row(numbers: Any, index: int) -> list[Any]:
            return [_load(builder, numbers, index * POINTS + point) for point in points]

        for j in range(n):
            upper, lower = row(M, j), row(M, j * n)
            C = [builder.fadd(*halves) for halves in zip(upper, lower, strict=True)]
            mean = _sum_of_lanes(builder, _dot(builder, row(rule, 0), C))
            shift = builder.fsub(_spread(builder, own, j), mean)
            if j == 0:  # the diagonal of M counts twice
                shift = builder.fmul(shift, ir.Constant(_VECTOR, [0.5] * _LANES))
            for point, entry in zip(points, upper, strict=True):
                _store(builder, builder.fadd(entry, shift), M, j * POINTS + point)

            # The shift acts at distance 0 alone, which the arrivals do not feel.
            arriving = _sum_of_lanes(builder, _dot(builder, row(rule, 2 if j else 1), C))
            builder.store(builder.extract_element(arriving, _INDEX(0)), builder.gep(c, [_INDEX(j)]))
        return context.get_dummy_value()

    return types.none(M, own, rule, c, rests), emit


@intrinsic
def mix_arrivals(typing: Any, distributions: Any, table: Any, means: Any, movers: Any, rests: Any) -> Any:
    """means = distributions · table, as in `kernel.over_arrivals`."""
    depth, width = len(movers), 2 * len(rests) ** 2

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        distributions, table, means = _numbers(context, builder, signature, arguments)
        whole = context.get_value_type(types.intp)
        last = whole(width - _LANES)  # the last vector may overlap the one before it
        for row in range(3):
            chances = [_spread(builder, distributions, row * depth + m) for m in range(depth)]
            with cgutils.for_range_slice(builder, whole(0), whole(width), whole(_LANES)) as (index, _):
                column = builder.select(builder.icmp_signed("<", index, last), index, last)
                entries = [_load(builder, builder.gep(table, [column]), m * width) for m in range(depth)]
                _store(builder, _dot(builder, chances, entries), builder.gep(means, [column]), row * width)
        return context.get_dummy_value()

    return types.none(distributions, table, means, movers, rests), emit


def _numbers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The address of the first number of each array among the arguments."""
    return [
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args, arguments, strict=True)
        if isinstance(kind, types.Array)
    ]


def _folded(builder: Any, M: Any, g: Any, n: int) -> list[list[Any]]:
    """The columns of the upper triangle T with T + Tᵀ = M + Mᵀ, times g for each index that is q's."""
    columns = []
    for j in range(n):
        column = [_load(builder, M, (i * n + j) * POINTS) for i in range(j + 1)]
        for i in range(j):
            column[i] = builder.fadd(column[i], _load(builder, M, (j * n + i) * POINTS))
        column[0] = builder.fmul(column[0], g)
        columns.append(column)
    columns[0][0] = builder.fmul(columns[0][0], g)
    return columns


def _write_row(builder: Any, row_of_M: Any, row_of_A: Any, triangle: list[list[Any]], A: Any) -> None:
    """One row of A T Aᵀ."""
    n = len(triangle)
    dot = partial(_dot, builder)
    left = [_spread(builder, row_of_A, s) for s in range(n)]
    product = [dot(left[: len(column)], column) for column in triangle]
    for j in range(n):
        right = [_spread(builder, A, j * n + s) for s in range(n)]
        _store(builder, dot(product, right), row_of_M, j * POINTS)


def _dot(builder: Any, left: list[Any], right: list[Any]) -> Any:
    total = builder.fmul(left[0], right[0], flags=_FUSED)
    for one, other in zip(left[1:], right[1:], strict=True):
        total = builder.fadd(total, builder.fmul(one, other, flags=_FUSED), flags=_FUSED)
    return total


def _sum_of_lanes(builder: Any, vector: Any) -> Any:
    """In every lane."""
    for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
        swapped = builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, _LANES), order))
        vector = builder.fadd(vector, swapped)
    return vector


def _store(builder: Any, vector: Any, numbers: Any, offset: int) -> None:
    builder.store(vector, _address(builder, numbers, offset), align=8)


def _address(builder: Any, numbers: Any, offset: int) -> Any:
    return builder.bitcast(builder.gep(numbers, [_INDEX(offset)]), _VECTOR.as_pointer())


def _load(builder: Any, numbers: Any, offset: int) -> Any:
    return builder.load(_address(builder, numbers, offset), align=8, typ=_VECTOR)


def _spread(builder: Any, numbers: Any, offset: int) -> Any:
    """One number in every lane."""
    number = builder.load(builder.gep(numbers, [_INDEX(offset)]))
    lane = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
    return builder.shuffle_vector(lane, lane, ir.Constant(ir.VectorType(_INDEX, _LANES), None))
