"""Orders for the kernels that need one. The sort compiles far faster than NumPy's."""

import numpy as np

from halodb.compute.arrays import Ints
from halodb.compute.threads import kernel

_SHORT_RUN = 8
_RADIX_FROM = 2000  # keys
_DIGIT = 11  # bits


@kernel
def sort_order(keys: Ints) -> Ints:
    """The indices that sort `keys`, with equal keys in their original order.

    Doubles that are not negative sort like their bits: pass `values.view(np.int64)`.
    """
    count = len(keys)
    key, spare_key = np.empty(count, np.int64), np.empty(count, np.int64)
    order, spare_order = np.empty(count, np.int64), np.empty(count, np.int64)
    if count >= _RADIX_FROM:
        for i in range(count):
            key[i] = keys[i]
        return radix_sort(key)
    for i in range(count):
        slot = i
        while slot % _SHORT_RUN and key[slot - 1] > keys[i]:
            key[slot], order[slot] = key[slot - 1], order[slot - 1]
            slot -= 1
        key[slot], order[slot] = keys[i], i
    width = _SHORT_RUN
    while width < count:
        for begin in range(0, count, 2 * width):
            middle, end = min(begin + width, count), min(begin + 2 * width, count)
            left, right = begin, middle
            for slot in range(begin, end):
                if left == middle or right == end:
                    from_right = left == middle
                else:
                    from_right = key[np.uint64(right)] < key[np.uint64(left)]
                source = np.uint64(left + from_right * (right - left))
                spare_key[np.uint64(slot)] = key[source]
                spare_order[np.uint64(slot)] = order[source]
                right += from_right
                left += 1 - from_right
        key, spare_key = spare_key, key
        order, spare_order = spare_order, order
        width *= 2
    return order


@kernel
def radix_sort(keys: Ints) -> Ints:
    """Sort many keys in place, digit by digit. Return the order, as `sort_order` does."""
    count, differing, mask = len(keys), 0, (1 << _DIGIT) - 1
    order, spare_order = np.empty(count, np.int64), np.empty(count, np.int64)
    key, spare_key, cursor = keys, np.empty(count, np.int64), np.empty(mask + 1, np.int64)
    for i in range(count):
        order[i] = i
        differing |= keys[i] ^ keys[0]
    for shift in range(0, 64, _DIGIT):
        if differing >> shift & mask:
            flip = (mask + 1) >> 1 if shift + _DIGIT > 63 else 0  # Negative keys come first.
            for digit in range(len(cursor)):
                cursor[digit] = 0
            for i in range(count):
                cursor[np.uint64(key[i] >> shift & mask ^ flip)] += 1
            total = 0
            for digit in range(len(cursor)):
                cursor[digit], total = total, total + cursor[digit]
            for i in range(count):
                own = np.uint64(key[i] >> shift & mask ^ flip)
                slot = np.uint64(cursor[own])
                cursor[own] += 1
                spare_key[slot], spare_order[slot] = key[i], order[i]
            key, spare_key = spare_key, key
            order, spare_order = spare_order, order
    for i in range(count):
        keys[i] = key[i]
    return order


@kernel
def spread_bits(value: int) -> int:
    """Put two zeros between each of 21 bits, for the key of a Morton curve."""
    value = (value | value << 32) & 0x1F00000000FFFF
    value = (value | value << 16) & 0x1F0000FF0000FF
    value = (value | value << 8) & 0x100F00F00F00F00F
    value = (value | value << 4) & 0x10C30C30C30C30C3
    return (value | value << 2) & 0x1249249249249249
