"""The one operation of the pair closure that Numba does not vectorise by itself, as LLVM vector code."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .zone import POINTS

_ROW = ir.VectorType(ir.DoubleType(), POINTS)


@intrinsic
def combine(typing: Any, out: Any, to: Any, rows: Any, first: Any, stride: Any, A: Any, i: Any, g: Any) -> Any:
    """out[to] = Σ_s A[i, s] · rows[first + s · stride], with the term s = 0 multiplied by g.

    `out` and `rows` are contiguous, and are indexed in rows of `POINTS` numbers.
    """

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        out, to, rows, first, stride, A, i, g = (
            context.make_array(kind)(context, b, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        whole, n = to.type, b.extract_value(A.shape, 1)

        def row(array: Any, index: Any) -> Any:
            return b.bitcast(b.gep(array.data, [b.mul(index, whole(POINTS))]), _ROW.as_pointer())

        def term(s: Any) -> Any:
            factor = b.load(b.gep(A.data, [b.add(b.mul(i, n), s)]))
            lane = b.insert_element(ir.Constant(_ROW, None), factor, ir.IntType(32)(0))
            everywhere = b.shuffle_vector(lane, lane, ir.Constant(ir.VectorType(ir.IntType(32), POINTS), None))
            return b.fmul(everywhere, b.load(row(rows, b.add(first, b.mul(s, stride))), align=8, typ=_ROW))

        total = cgutils.alloca_once_value(b, b.fmul(term(whole(0)), b.load(row(g, whole(0)), align=8, typ=_ROW)))
        with cgutils.for_range(b, n, start=whole(1)) as loop:
            b.store(b.fadd(b.load(total), term(loop.index)), total)
        b.store(b.load(total), row(out, to), align=8)
        return context.get_dummy_value()

    n = types.int64
    return types.none(out, n, rows, n, n, A, n, g), emit
