"""The update of one block of 64 nodes, as portable LLVM vector code.

Numba's loop vectoriser gives up on the table lookup and keeps to narrow registers, so the vectors are
spelt out here. LLVM maps them onto whatever the processor has: AVX-512, AVX2, SSE2 or NEON.

An update has three passes: `draw_block`, `look_up_block` and `settle_block`. They hand over through a small buffer,
and each runs over several blocks before the next begins, so that no load has to wait for a store just made.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 64
WALL = 128  # in the plane of resting cells, marks walls and the padding around the lattice
BATCH = 8  # blocks in a pass
BUFFER = 2 * BLOCK * BATCH
GAMMA = 0x9E3779B97F4A7C15  # SplitMix64's increment

I8, I16, I32, I64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
BYTES, WORDS = ir.VectorType(I8, BLOCK), ir.VectorType(I32, BLOCK)
_TOTALS = types.UniTuple(types.int64, 3)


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

    def address(self, array: Any, index: Any, kind: Any = BYTES) -> Any:
        return self.ir.bitcast(self.ir.gep(array.data, [index]), kind.as_pointer())

    def load(self, array: Any, index: Any, kind: Any = BYTES) -> Any:
        return self.ir.load(self.address(array, index, kind), align=1, typ=kind)

    def store(self, vector: Any, array: Any, index: Any) -> None:
        self.ir.store(vector, self.address(array, index, vector.type), align=1)

    def popcount(self, vector: Any) -> Any:
        return self.call(f"llvm.ctpop.v{BLOCK}i8", BYTES, vector)

    def total(self, vector: Any) -> Any:
        """The sum of 64 counts, which fits in 16 bits."""
        return self.ir.zext(self.call(f"llvm.vector.reduce.add.v{BLOCK}i16", I16, self.widen(vector, I16)), I64)

    def occupied(self, vector: Any) -> Any:
        """One bit for each lane that is not 0."""
        return self.ir.bitcast(self.ir.icmp_unsigned("!=", vector, self.splat(0, vector)), I64)

    def totals(self, moving: Any, resting: Any) -> list[Any]:
        """Moving cells, resting cells and occupied nodes."""
        nodes = self.call("llvm.ctpop.i64", I64, self.occupied(self.ir.or_(moving, resting)))
        return [self.total(moving), self.total(resting), nodes]

    def low_bits(self, n: Any, like: Any) -> Any:
        return self.splat(self.ir.sub(self.ir.shl(I64(1), n), I64(1)), like)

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


@intrinsic
def draw_block(
    typing: Any, source: Any, rest: Any, regions: Any, at: Any, offsets: Any, masks: Any,
    channels: Any, bits: Any, rows: Any, state: Any, count: Any, buffer: Any, slot: Any,
) -> Any:  # fmt: skip
    """Hop into the 64 nodes from `at` on. Write their random numbers, and then their places in the table, at `slot`.

    If `count` is set, returns the moving cells, the resting cells and the occupied nodes, as the hop leaves them.
    """

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        source, rest, regions, at, offsets, masks, channels, bits, rows, state, count, buffer, slot = e.arguments
        moving, resting, _ = e.arrivals(source, rest, at, offsets, masks)
        row = e.widen(resting, I16)
        row = cgutils.alloca_once_value(
            b, b.add(b.mul(row, e.splat(b.add(channels, I64(1)), row)), e.widen(moving, I16))
        )
        with b.if_then(b.icmp_unsigned("!=", regions.nitems, I64(0))):
            region = e.widen(e.load(regions, at), I16)
            b.store(b.add(b.load(row), b.mul(region, e.splat(rows, region))), row)
        draw, row = e.random(state), e.widen(b.load(row), I32)
        e.store(draw, buffer, slot)
        index = b.or_(b.shl(row, e.splat(bits, row)), b.and_(draw, e.low_bits(bits, draw)))
        e.store(index, buffer, b.add(slot, I64(BLOCK)))

        totals = [cgutils.alloca_once_value(b, I64(0)) for _ in range(3)]
        with b.if_then(count):
            for value, total in zip(e.totals(moving, resting), totals, strict=True):
                b.store(value, total)
        return context.make_tuple(b, _TOTALS, [b.load(total) for total in totals])

    n = types.int64
    return _TOTALS(source, rest, regions, n, offsets, masks, n, n, n, types.uint64, types.boolean, buffer, n), emit


@intrinsic
def look_up_block(typing: Any, table: Any, buffer: Any, slot: Any) -> Any:
    """Replace the 64 places in the table by its entries. Plain loads beat the processors' gather instructions."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        table, buffer, slot = e.arguments
        for lane in range(BLOCK):
            place = b.gep(buffer.data, [b.add(slot, I64(BLOCK + lane))])
            b.store(b.load(b.gep(table.data, [b.zext(b.load(place), I64)])), place)
        return context.get_dummy_value()

    return types.none(table, buffer, types.int64), emit


@intrinsic
def settle_block(typing: Any, target: Any, rest: Any, at: Any, channels: Any, bits: Any, buffer: Any, slot: Any) -> Any:
    """Choose each node's outcome, and store it. Returns whether any cell is left."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        target, rest, at, channels, bits, buffer, slot = e.arguments
        draw, entry = e.load(buffer, slot, WORDS), e.load(buffer, b.add(slot, I64(BLOCK)), WORDS)
        column = e.low_bits(bits, draw)
        keep = b.icmp_unsigned("<", b.or_(draw, column), entry)
        outcome = e.narrow(b.and_(b.select(keep, draw, entry), column), I16)
        stored = e.load(rest, at)
        leaving = b.and_(e.narrow(outcome, I8), e.low_bits(channels, stored))
        resting = e.narrow(b.lshr(outcome, e.splat(channels, outcome)), I8)
        e.store(leaving, target, at)
        e.store(b.or_(resting, b.and_(stored, e.splat(WALL, stored))), rest, at)
        return b.icmp_unsigned("!=", e.occupied(b.or_(leaving, resting)), I64(0))

    n = types.int64
    return types.boolean(target, rest, n, n, n, buffer, n), emit


@intrinsic
def scratch(typing: Any) -> Any:
    """A pointer to `BUFFER` aligned words on the stack."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        memory = cgutils.alloca_once(b, I32, BUFFER)
        memory.align = BLOCK
        return memory

    return types.CPointer(types.uint32)(), emit


@intrinsic
def count_block(typing: Any, source: Any, target: Any, rest: Any, at: Any, offsets: Any, masks: Any) -> Any:
    """Write to `target` how many moving cells reach each of the 64 nodes from `at` on, and return the totals."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        source, target, rest, at, offsets, masks = e.arguments
        moving, resting, _ = e.arrivals(source, rest, at, offsets, masks)
        e.store(moving, target, at)
        return context.make_tuple(b, _TOTALS, e.totals(moving, resting))

    return _TOTALS(source, target, rest, types.int64, offsets, masks), emit
