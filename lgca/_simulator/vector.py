"""The update of one block of 64 nodes, as portable LLVM vector code.

Numba's loop vectoriser gives up on the table lookup and keeps to narrow registers, so the vectors are
spelt out here. LLVM maps them onto whatever the processor has: AVX-512, AVX2, SSE2 or NEON.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 64
WALL = 128  # in the plane of resting cells, marks the padding around the lattice
GAMMA = 0x9E3779B97F4A7C15  # SplitMix64's increment

I8, I16, I32, I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
BYTES = ir.VectorType(I8, BLOCK)


class _Emitter:
    """Vector operations on top of an LLVM instruction builder."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.ir = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]

    def splat(self, value: Any, like: Any) -> Any:
        """A Python integer or an LLVM scalar in every lane."""
        kind = like.type
        if isinstance(value, int):
            return ir.Constant(kind, [value] * kind.count)
        if value.type != kind.element:
            value = self.ir.trunc(value, kind.element)
        first = self.ir.insert_element(ir.Constant(kind, None), value, I32(0))
        return self.ir.shuffle_vector(first, first, ir.Constant(ir.VectorType(I32, kind.count), None))

    def widen(self, vector: Any, element: Any) -> Any:
        return self.ir.zext(vector, ir.VectorType(element, BLOCK))

    def narrow(self, vector: Any, element: Any) -> Any:
        return self.ir.trunc(vector, ir.VectorType(element, BLOCK))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, kind, name), arguments)

    def address(self, array: Any, index: Any) -> Any:
        return self.ir.bitcast(self.ir.gep(array.data, [index]), BYTES.as_pointer())

    def load(self, array: Any, index: Any) -> Any:
        return self.ir.load(self.address(array, index), align=1, typ=BYTES)

    def store(self, vector: Any, array: Any, index: Any) -> None:
        self.ir.store(vector, self.address(array, index), align=1)

    def popcount(self, vector: Any) -> Any:
        return self.call(f"llvm.ctpop.v{BLOCK}i8", BYTES, vector)

    def total(self, vector: Any) -> Any:
        return self.ir.zext(self.call(f"llvm.vector.reduce.add.v{BLOCK}i32", I32, self.widen(vector, I32)), I64)

    def any(self, vector: Any) -> Any:
        lanes = self.ir.icmp_unsigned("!=", vector, self.splat(0, vector))
        return self.ir.icmp_unsigned("!=", self.ir.bitcast(lanes, I64), I64(0))

    def arrivals(self, channels: Any, rest: Any, at: Any, offsets: Any, masks: Any) -> tuple[Any, Any, Any]:
        """The moving cells that reach each node, its resting cells, and its wall mark."""
        b = self.ir
        pulled = cgutils.alloca_once_value(b, ir.Constant(BYTES, None))
        with cgutils.for_range(b, offsets.nitems) as loop:
            source = self.load(channels, b.add(at, b.load(b.gep(offsets.data, [loop.index]))))
            mask = self.load(masks, b.mul(loop.index, I64(BLOCK)))
            b.store(b.or_(b.load(pulled), b.and_(source, mask)), pulled)
        stored = self.load(rest, at)
        zero = self.splat(0, stored)
        wall = b.and_(stored, self.splat(WALL, stored))
        moving = b.select(b.icmp_unsigned("==", wall, zero), self.popcount(b.load(pulled)), zero)
        return moving, b.xor(stored, wall), wall

    def random(self, state: Any) -> Any:
        """The next 32 outputs of SplitMix64 (Steele, Lea and Flood 2014), cut into 64 halves."""
        b = self.ir
        z = ir.Constant(ir.VectorType(I64, BLOCK // 2), [GAMMA * (i + 1) % 2**64 for i in range(BLOCK // 2)])
        z = b.add(z, self.splat(state, z))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z = b.mul(b.xor(z, b.lshr(z, self.splat(shift, z))), self.splat(factor, z))
        return b.bitcast(b.xor(z, b.lshr(z, self.splat(31, z))), ir.VectorType(I32, BLOCK))

    def gather(self, table: Any, index: Any) -> Any:
        b = self.ir
        result = ir.Constant(index.type, ir.Undefined)
        for lane in range(BLOCK):
            entry = b.load(b.gep(table.data, [b.zext(b.extract_element(index, I32(lane)), I64)]))
            result = b.insert_element(result, entry, I32(lane))
        return result


@intrinsic
def update_block(
    typing: Any, source: Any, target: Any, rest: Any, at: Any, offsets: Any, masks: Any,
    table: Any, channels: Any, bits: Any, state: Any, count: Any,
) -> Any:  # fmt: skip
    """Hop, react and shuffle the 64 nodes from `at` on.

    Returns (whether any cell is left, moving cells, resting cells); the counts are 0 unless `count` is set.
    """
    result = types.UniTuple(types.int64, 3)

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        source, target, rest, at, offsets, masks, table, channels, bits, state, count = e.arguments
        moving, resting, wall = e.arrivals(source, rest, at, offsets, masks)

        def low_bits(n: Any, like: Any) -> Any:
            return e.splat(b.sub(b.shl(I64(1), n), I64(1)), like)

        draw = e.random(state)
        column = low_bits(bits, draw)
        row = e.widen(resting, I16)
        row = e.widen(b.add(b.mul(row, e.splat(b.add(channels, I64(1)), row)), e.widen(moving, I16)), I32)
        entry = e.gather(table, b.or_(b.shl(row, e.splat(bits, row)), b.and_(draw, column)))
        keep = b.icmp_unsigned("<", b.or_(draw, column), entry)
        outcome = e.narrow(b.and_(b.select(keep, draw, entry), column), I16)

        leaving = b.and_(e.narrow(outcome, I8), low_bits(channels, moving))
        resting = e.narrow(b.lshr(outcome, e.splat(channels, outcome)), I8)
        e.store(leaving, target, at)
        e.store(b.or_(resting, wall), rest, at)

        totals = [cgutils.alloca_once_value(b, I64(0)) for _ in range(2)]
        with b.if_then(count):
            b.store(e.total(e.popcount(leaving)), totals[0])
            b.store(e.total(resting), totals[1])
        alive = b.zext(e.any(b.or_(leaving, resting)), I64)
        return context.make_tuple(b, result, [alive, *map(b.load, totals)])

    integer = types.int64
    return result(
        source, target, rest, integer, offsets, masks, table, integer, integer, types.uint64, types.boolean
    ), emit


@intrinsic
def count_block(typing: Any, source: Any, target: Any, rest: Any, at: Any, offsets: Any, masks: Any) -> Any:
    """Write to `target` how many moving cells reach each of the 64 nodes from `at` on."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        source, target, rest, at, offsets, masks = e.arguments
        e.store(e.arrivals(source, rest, at, offsets, masks)[0], target, at)
        return context.get_dummy_value()

    return types.none(source, target, rest, types.int64, offsets, masks), emit
