"""What the kernel needs beyond Numba: plain pointers, which spend no time on negative indices, and sets of bits."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .memory import BLOCK

STRIDE = 8  # entries for each node of a block, in what `on_stack` gives


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """To the first entry of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def on_stack(typing: Any, dtype: Any) -> Any:
    """To memory for a block, which lasts until the calling function returns. It is not cleared."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(context.get_data_type(dtype.instance_type), cgutils.intp_t(BLOCK * STRIDE))

    return types.CPointer(dtype.instance_type)(dtype), emit


@intrinsic
def popped(typing: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set, and the bits without it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (word,) = arguments
        rest = builder.and_(word, builder.sub(word, word.type(1)))
        return context.make_tuple(builder, signature.return_type, [builder.cttz(word, cgutils.true_bit), rest])

    return types.UniTuple(types.int64, 2)(types.int64), emit
