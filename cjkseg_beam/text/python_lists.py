"""Builds Python lists of words in kernels, by calling CPython's C API. Such kernels must hold the GIL.

Objects are handled as their addresses, and the address 0 means that memory ran out. Making and freeing
strings is most of the cost, so in a large result the repeats of a word share one string.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numba import int64, types
from numba.core import cgutils
from numba.extending import box, intrinsic, models, register_model

from cjkseg_beam.kernels.jit import at, inline, kernel, python_kernel
from cjkseg_beam.text.arrays import Alignment
from cjkseg_beam.text.hashing import scramble
from cjkseg_beam.text.utf8 import next_code
from cjkseg_beam.text.words import Words, byte_span

_SIZE = types.intp  # Also used for pointers.
_new_list = types.ExternalFunction("PyList_New", _SIZE(_SIZE))
_give_item = types.ExternalFunction("PyList_SetItem", types.intc(_SIZE, _SIZE, _SIZE))
_from_utf8 = types.ExternalFunction("PyUnicode_DecodeUTF8", _SIZE(_SIZE, _SIZE, _SIZE))
_from_codes = types.ExternalFunction("PyUnicode_FromKindAndData", _SIZE(types.intc, _SIZE, _SIZE))
_add_reference = types.ExternalFunction("Py_IncRef", types.void(_SIZE))
_drop_reference = types.ExternalFunction("Py_DecRef", types.void(_SIZE))
_disable_collector = types.ExternalFunction("PyGC_Disable", types.intc())
_enable_collector = types.ExternalFunction("PyGC_Enable", types.intc())

_SHORT = 15  # The bytes of a short word. With its size, they fit in two integers, which are its key.
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64).view(np.int64)
_CACHE_SLOTS = 1 << 13  # More slots save more strings, but lose as much to the processor's cache.


class _Strings(NamedTuple):
    data: np.ndarray  # uint8
    eights: np.ndarray  # int64[bytes - 7]: the eight bytes that start at each, the first of them lowest
    offsets: np.ndarray  # int32[strings + 1]
    cache: np.ndarray  # int64[_CACHE_SLOTS, 3]: a key, and a string that some list already owns
    codes: np.ndarray  # int32[_SHORT]: room to decode one word


@inline
def _new_string(data: np.ndarray, start: int, end: int, codes: np.ndarray) -> int:
    if end - start > _SHORT:
        return _from_utf8(int64(data.ctypes.data) + start, end - start, 0)
    count = 0  # Python's decoder is slow on a short word, as it starts out expecting ASCII.
    while start < end:
        codes[at(count)], start = next_code(data, start, end)
        count += 1
    return _from_codes(4, int64(codes.ctypes.data), count)


@inline
def _shared_string(strings: _Strings, index: int) -> int:
    data, eights, offsets, cache, codes = strings
    start, end = int64(offsets[at(index)]), int64(offsets[at(index + 1)])
    size = end - start
    if not 0 < size <= _SHORT or start + 8 >= len(eights):
        return _new_string(data, start, end, codes)
    head = eights[at(start)] & _MASKS[at(min(size, 8))]
    tail = eights[at(start + 8)] & _MASKS[at(max(size - 8, 0))] | size << 56
    slot = at(int64(scramble(head ^ int64(scramble(tail))) >> np.uint64(44)) & (_CACHE_SLOTS - 1))
    if cache[slot, 0] == head and cache[slot, 1] == tail:
        _add_reference(cache[slot, 2])
    else:
        cache[slot, 0], cache[slot, 1], cache[slot, 2] = head, tail, _new_string(data, start, end, codes)
    return cache[slot, 2]


@inline
def _put(items: int, index: int, item: int) -> int:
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
def _hand_over(_: Any, address: types.Integer) -> Any:
    """Turn an address into a kernel's result. For 0, Python raises the error that it has noted."""
    signature = _Reference("Reference")(address)
    return signature, lambda context, builder, _, args: builder.inttoptr(args[0], cgutils.voidptr_t)


@kernel
def word_list(data: np.ndarray, alignment: Alignment, words: Words) -> list[str]:
    """List the words of one row. Call this only from a `python_kernel`."""
    items, codes = _new_list(len(words.firsts) - 1), np.empty(_SHORT, np.int32)
    for word in range(len(words.firsts) - 1):
        if items:
            begin, end = byte_span(alignment, words, word)
            items = _put(items, word, _new_string(data, int64(begin), int64(end), codes))
    return _hand_over(items)


@inline
def _new_row(strings: _Strings, first: int, last: int) -> int:
    items = _new_list(last - first)
    for index in range(first, last):
        if items:
            items = _put(items, index - first, _shared_string(strings, index))
    return items


@python_kernel
def _new_rows(strings: _Strings, rows: np.ndarray) -> list[list[str]]:
    # The collector would search the new lists again and again. No Python code runs until it is back on.
    was_enabled = _disable_collector()
    result = _new_list(len(rows) - 1)
    for row in range(len(rows) - 1):
        if result:
            result = _put(result, row, _new_row(strings, rows[row], rows[row + 1]))
    if was_enabled:
        _enable_collector()
    return _hand_over(result)


def string_lists(strings: pa.StringArray, rows: np.ndarray) -> list[Any]:
    """List `strings[rows[i]:rows[i + 1]]` for each i. There must be some strings, all valid and none null."""
    _, offsets, data = strings.buffers()
    data = np.frombuffer(memoryview(data).toreadonly(), np.uint8)
    eights = np.ndarray(max(len(data) - 7, 0), "<i8", data, strides=(1,))
    bounds = np.frombuffer(memoryview(offsets).toreadonly(), np.int32, len(strings) + 1, 4 * strings.offset)
    cache, codes = np.zeros((_CACHE_SLOTS, 3), np.int64), np.empty(_SHORT, np.int32)
    return _new_rows(_Strings(data, eights, bounds, cache, codes), rows.astype(np.int64))
