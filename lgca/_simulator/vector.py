"""The update of blocks of 64 nodes, as portable LLVM vector code.

Numba's loop vectoriser gives up on the table lookup and keeps to narrow registers, so the vectors are
spelt out here. LLVM maps them onto whatever the processor has: AVX-512, AVX2, SSE2 or NEON.

An update has three passes: `hop_block`, `draw_nodes` and `settle_block`. They hand over through small buffers,
and each runs over several blocks before the next begins, so that no load has to wait for a store just made.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 64
WALL = 128  # in the plane of resting cells, stands for walls and the padding around the lattice
BATCH = 16  # blocks in a pass
BUFFER = BLOCK * BATCH
_UNROLLED = 6  # of the places from which cells arrive
_LANES = 16  # nodes in one turn of the loop that draws and looks up
_LAG = 32  # nodes by which the lookups trail the draws, so that they never wait for one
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
        return self.ir.zext(vector, ir.VectorType(element, vector.type.count))

    def narrow(self, vector: Any, element: Any) -> Any:
        """For values that fit. Clamping them changes nothing, but lets x86 use its saturating packs."""
        kind = f"v{BLOCK}i{vector.type.element.width}"
        for name, limit in (("smax", 0), ("smin", 2**element.width - 1)):
            vector = self.call(f"llvm.{name}.{kind}", vector.type, vector, self.splat(limit, vector))
        return self.ir.trunc(vector, ir.VectorType(element, BLOCK))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, kind, name), arguments)

    def address(self, array: Any, index: Any, kind: Any = BYTES) -> Any:
        """`array` may also be a pointer from `scratch`."""
        first = array if isinstance(array, ir.Value) else array.data
        return self.ir.bitcast(self.ir.gep(first, [index]), kind.as_pointer())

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
        arrived = cgutils.alloca_once_value(b, ir.Constant(BYTES, None))

        def gather(i: Any) -> None:
            source = self.load(channels, b.add(at, b.load(b.gep(offsets.data, [i]))))
            b.store(b.or_(b.load(arrived), b.and_(source, self.load(masks, b.mul(i, I64(BLOCK))))), arrived)

        with ExitStack() as nested:  # unrolled, since a loop this short costs more than its work
            for i in range(_UNROLLED):
                nested.enter_context(b.if_then(b.icmp_unsigned(">", offsets.nitems, I64(i))))
                gather(I64(i))
            with cgutils.for_range(b, offsets.nitems, start=I64(_UNROLLED)) as loop:
                gather(loop.index)
        stored = self.load(rest, at)
        zero = self.splat(0, stored)
        wall = b.and_(stored, self.splat(WALL, stored))
        moving = b.select(b.icmp_unsigned("==", wall, zero), self.popcount(b.load(arrived)), zero)
        return moving, b.xor(stored, wall), wall

    def mixed(self, z: Any) -> Any:
        """The outputs of SplitMix64 (Steele, Lea and Flood 2014) for a vector of its states, cut into halves."""
        b = self.ir
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z = b.mul(b.xor(z, b.lshr(z, self.splat(shift, z))), self.splat(factor, z))
        return b.bitcast(b.xor(z, b.lshr(z, self.splat(31, z))), ir.VectorType(I32, 2 * z.type.count))


@intrinsic
def hop_block(
    typing: Any, source: Any, rest: Any, regions: Any, at: Any, offsets: Any, masks: Any,
    channels: Any, region_rows: Any, count: Any, rows: Any, slot: Any,
) -> Any:  # fmt: skip
    """Hop into the 64 nodes from `at` on, and write their rows of the table to `rows`, from `slot` on.

    If `count` is set, returns the moving cells, the resting cells and the occupied nodes, as the hop leaves them.
    """

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        source, rest, regions, at, offsets, masks, channels, region_rows, count, rows, slot = e.arguments
        moving, resting, _ = e.arrivals(source, rest, at, offsets, masks)
        row = e.widen(resting, I16)
        row = b.add(b.mul(row, e.splat(b.add(channels, I64(1)), row)), e.widen(moving, I16))
        e.store(row, rows, slot)
        with b.if_then(b.icmp_unsigned("!=", regions.nitems, I64(0)), likely=False):
            region = e.widen(e.load(regions, at), I16)
            e.store(b.add(row, b.mul(region, e.splat(region_rows, region))), rows, slot)

        totals = [cgutils.alloca_once_value(b, I64(0)) for _ in range(3)]
        with b.if_then(count, likely=False):
            for value, total in zip(e.totals(moving, resting), totals, strict=True):
                b.store(value, total)
        return context.make_tuple(b, _TOTALS, [b.load(total) for total in totals])

    n = types.int64
    return _TOTALS(source, rest, regions, n, offsets, masks, n, n, types.boolean, rows, n), emit


@intrinsic
def draw_nodes(typing: Any, table: Any, bits: Any, state: Any, nodes: Any, rows: Any, draws: Any, entries: Any) -> Any:
    """For the first `nodes` of `rows`, write a random number to `draws`, and its entry of the table to `entries`.

    The generator keeps the vector units busy, and the lookups the load units, so one loop does both. Plain loads
    beat the processors' gather instructions.
    """

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        table, bits, state, nodes, rows, draws, entries = e.arguments
        strides = [GAMMA * (i + 1) % 2**64 for i in range(_LANES // 2)]
        first = ir.Constant(ir.VectorType(I64, len(strides)), strides)
        states = cgutils.alloca_once_value(b, b.add(first, e.splat(state, first)))

        def draw(slot: Any) -> None:
            """Leaves each node's place in the table where its entry will stand."""
            z = b.load(states)
            b.store(b.add(z, e.splat(strides[-1], z)), states)
            number, row = e.mixed(z), e.widen(e.load(rows, slot, ir.VectorType(I16, _LANES)), I32)
            e.store(number, draws, slot)
            e.store(b.or_(b.shl(row, e.splat(bits, row)), b.and_(number, e.low_bits(bits, number))), entries, slot)

        def look_up(slot: Any) -> None:
            """One load brings two places."""
            for lane in range(0, _LANES, 2):
                both = e.load(entries, b.add(slot, I64(lane)), I64)
                for i, place in enumerate((b.and_(both, I64(2**32 - 1)), b.lshr(both, I64(32)))):
                    e.store(e.load(table, place, I32), entries, b.add(slot, I64(lane + i)))

        with cgutils.for_range_slice(b, I64(0), I64(_LAG), I64(_LANES)) as (slot, _):
            draw(slot)
        with cgutils.for_range_slice(b, I64(_LAG), nodes, I64(_LANES)) as (slot, _):
            draw(slot)
            look_up(b.sub(slot, I64(_LAG)))
        with cgutils.for_range_slice(b, b.sub(nodes, I64(_LAG)), nodes, I64(_LANES)) as (slot, _):
            look_up(slot)
        return context.get_dummy_value()

    return types.none(table, types.int64, types.uint64, types.int64, rows, draws, entries), emit


@intrinsic
def settle_block(
    typing: Any, target: Any, rest: Any, at: Any, channels: Any, bits: Any, draws: Any, entries: Any, slot: Any
) -> Any:
    """Choose the outcomes of the 64 nodes from `at` on, and store them. Returns whether any cell is left."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        target, rest, at, channels, bits, draws, entries, slot = e.arguments
        draw, entry = e.load(draws, slot, WORDS), e.load(entries, slot, WORDS)
        column = e.low_bits(bits, draw)
        keep = b.icmp_unsigned("<", b.or_(draw, column), entry)
        outcome = e.narrow(b.and_(b.select(keep, draw, entry), column), I16)
        leaving = e.narrow(b.and_(outcome, e.low_bits(channels, outcome)), I8)
        resting = e.narrow(b.lshr(outcome, e.splat(channels, outcome)), I8)
        e.store(leaving, target, at)
        e.store(b.or_(resting, b.and_(e.load(rest, at), e.splat(WALL, resting))), rest, at)
        return b.icmp_unsigned("!=", e.occupied(b.or_(leaving, resting)), I64(0))

    n = types.int64
    return types.boolean(target, rest, n, n, n, draws, entries, n), emit


@intrinsic
def scratch(typing: Any, dtype: Any) -> Any:
    """A pointer to `BUFFER` aligned numbers on the stack."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        memory = cgutils.alloca_once(b, context.get_data_type(dtype.instance_type), BUFFER)
        memory.align = BLOCK
        return memory

    return types.CPointer(dtype.instance_type)(dtype), emit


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


@intrinsic
def any_due(typing: Any, due: Any, first: Any) -> Any:
    """Whether any of the 8 blocks from `first` on is due."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        due, first = e.arguments
        return b.icmp_unsigned("!=", e.load(due, first, I64), I64(0))

    return types.boolean(due, types.int64), emit


@intrinsic
def mark_due(typing: Any, due: Any, stale: Any, live: Any, first: Any, reach: Any) -> Any:
    """Each of the 64 blocks from `first` on is due if it is stale, or if one within its reach is live."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        e = _Emitter(context, b, signature, arguments)
        due, stale, live, first, reach = e.arguments
        flags = cgutils.alloca_once_value(b, e.load(stale, first))
        with cgutils.for_range(b, reach.nitems) as loop:
            near = e.load(live, b.add(first, e.load(reach, loop.index, I64)))
            b.store(b.or_(b.load(flags), near), flags)
        e.store(b.load(flags), due, first)
        return context.get_dummy_value()

    return types.none(due, stale, live, types.int64, reach), emit
