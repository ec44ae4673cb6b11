"""Builds Python lists of words in kernels, by calling CPython's C API. Such kernels must hold the GIL.

Objects are handled as their addresses, and the address 0 means that memory ran out. Making and freeing
strings is most of the cost, so the process keeps the strings of recent words, and results share them.
"""

import sysconfig
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64, types
from numba.core import cgutils
from numba.extending import box, intrinsic, models, register_model

from cjkseg_beam.kernels.jit import at, inline, python_kernel
from cjkseg_beam.kernels.lanes import load_integer, prefetch
from cjkseg_beam.text.hashing import scramble
from cjkseg_beam.text.utf8 import Utf8, as_utf8, next_code

_SIZE = types.intp  # Also used for pointers.
new_list = types.ExternalFunction("PyList_New", _SIZE(_SIZE))
_give_item = types.ExternalFunction("PyList_SetItem", types.intc(_SIZE, _SIZE, _SIZE))
_new_tuple = types.ExternalFunction("PyTuple_New", _SIZE(_SIZE))
_give_member = types.ExternalFunction("PyTuple_SetItem", types.intc(_SIZE, _SIZE, _SIZE))
_new_integer = types.ExternalFunction("PyLong_FromSsize_t", _SIZE(_SIZE))
_from_utf8 = types.ExternalFunction("PyUnicode_DecodeUTF8", _SIZE(_SIZE, _SIZE, _SIZE))
_from_codes = types.ExternalFunction("PyUnicode_FromKindAndData", _SIZE(types.intc, _SIZE, _SIZE))
_add_reference = types.ExternalFunction("Py_IncRef", types.void(_SIZE))
_drop_reference = types.ExternalFunction("Py_DecRef", types.void(_SIZE))
_disable_collector = types.ExternalFunction("PyGC_Disable", types.intc())
_enable_collector = types.ExternalFunction("PyGC_Enable", types.intc())

_SHORT = 15  # The bytes of a short word. With its size, they fit in two integers, which are its key.
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64).view(np.int64)
_CACHE_SLOTS = 1 << 14  # More slots save more strings, but lose as much to the processor's cache.


class StringCache(NamedTuple):
    """The strings of short words, each in the one slot that its key hashes to. The GIL guards it."""

    slots: np.ndarray  # int64[:, 3]: a key, and a string to which the cache owns a reference, or 0
    codes: np.ndarray  # int32[_SHORT]: room to decode one word


STRINGS = StringCache(
    np.zeros((0 if sysconfig.get_config_var("Py_GIL_DISABLED") else _CACHE_SLOTS, 3), np.int64),
    np.empty(_SHORT, np.int32),
)


@inline
def _eight_bytes(data: np.ndarray, start: int) -> int:
    """Read the bytes from `start`, the first lowest, in one load. Those past the end are arbitrary."""
    first = min(start, len(data) - 8)
    return load_integer(data, first) >> (8 * (start - first) & 63)


@inline
def _find_slot(slots: np.ndarray, data: np.ndarray, start: int, end: int) -> tuple[int, int, int]:
    """Give a word's slot, or -1 if it is not to be cached, and the two halves of its key."""
    size = end - start
    if not 0 < size <= _SHORT or len(data) < 8 or not len(slots):
        return -1, 0, 0
    head = _eight_bytes(data, start) & _MASKS[at(min(size, 8))]
    tail = _eight_bytes(data, start + 8) & _MASKS[at(max(size - 8, 0))] | size << 56
    return int64(scramble(head ^ int64(scramble(tail))) >> np.uint64(44)) & len(slots) - 1, head, tail


@inline
def prefetch_string(cache: StringCache, data: np.ndarray, start: int, end: int) -> None:
    """Prefetch what `new_string` will touch. In a loop of its own, the processor does many words at once."""
    slot = _find_slot(cache.slots, data, start, end)[0]
    if slot >= 0:
        prefetch(data, cache.slots[at(slot), 2] - int64(data.ctypes.data))


@inline
def new_string(cache: StringCache, data: np.ndarray, start: int, end: int) -> int:
    """Give a new reference to the string of `data[start:end]`, which is valid UTF-8."""
    slots, codes = cache
    slot, head, tail = _find_slot(slots, data, start, end)
    if slot < 0:
        return _from_utf8(int64(data.ctypes.data) + start, end - start, 0)
    if slots[slot, 0] != head or slots[slot, 1] != tail:
        count = 0  # Python's decoder is slow on a short word, as it starts out expecting ASCII.
        while start < end:
            codes[at(count)], start = next_code(data, start, end)
            count += 1
        string = _from_codes(4, int64(codes.ctypes.data), count)
        if not string:
            return 0
        _drop_reference(slots[slot, 2])
        slots[slot, 0], slots[slot, 1], slots[slot, 2] = head, tail, string
    _add_reference(slots[slot, 2])
    return slots[slot, 2]


@inline
def new_pair(first: int, second: int) -> int:
    """Make a tuple of two integers."""
    pair = _new_tuple(2)
    for index, value in enumerate((first, second)):
        member = _new_integer(value) if pair else 0
        if not member:
            _drop_reference(pair)
            return 0
        _give_member(pair, index, member)
    return pair


@inline
def put(items: int, index: int, item: int) -> int:
    """Give a list an item, and return the list. If the item could not be made, free the list and return 0."""
    if not item:
        _drop_reference(items)
        return 0
    _give_item(items, index, item)
    return items


class _Reference(types.Type):
    """The numba type of an object that a kernel has made, and hands to Python as its result."""


register_model(_Reference)(models.OpaqueModel)
box(_Reference)(lambda _, address, context: address)


@intrinsic
def hand_over(_: Any, address: types.Integer) -> Any:
    """Turn an address into a kernel's result. For 0, Python raises the error that it has noted."""
    signature = _Reference("Reference")(address)
    return signature, lambda context, builder, _, args: builder.inttoptr(args[0], cgutils.voidptr_t)


@inline
def _new_row(cache: StringCache, strings: Utf8, first: int, last: int) -> int:
    (data, offsets), items = strings, new_list(last - first)
    for i in range(first, last):
        prefetch_string(cache, data, offsets[at(i)], offsets[at(i + 1)])
    for i in range(first, last):
        if items:
            items = put(items, i - first, new_string(cache, data, offsets[at(i)], offsets[at(i + 1)]))
    return items


@python_kernel
def _new_rows(cache: StringCache, strings: Utf8, rows: np.ndarray) -> list[list[str]]:
    # The collector would search the new lists again and again. No Python code runs until it is back on.
    was_enabled = _disable_collector()
    result = new_list(len(rows) - 1)
    for row in range(len(rows) - 1):
        if result:
            result = put(result, row, _new_row(cache, strings, rows[row], rows[row + 1]))
    if was_enabled:
        _enable_collector()
    return hand_over(result)


def string_lists(strings: pa.StringArray, rows: np.ndarray) -> list[Any]:
    """List `strings[rows[i]:rows[i + 1]]` for each i. The strings must be valid, and none may be null."""
    return _new_rows(STRINGS, as_utf8(strings[rows[0] : rows[-1]]), rows.astype(np.int64) - rows[0])
