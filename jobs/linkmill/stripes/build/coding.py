"""Gives each name a 32-bit code, which stands for it until all names are known and in order.

A small number is its own code. Any other name is entered in a dictionary.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from linkmill.names import MAX_DIGITS
from linkmill.stripes.arrow import to_strings
from linkmill.stripes.build.parsing import WORD, Text, words_of
from linkmill.stripes.jit import compiled, inlined

# Codes from here on are places in a dictionary.
FIRST_ENTRY = 2**31

_ZERO, _NINE = b"09"
_ZEROS = np.uint64(0x3030303030303030)
_PAST_NINE = np.uint64(0x7676767676767676)
_HIGH_BITS = np.uint64(0x8080808080808080)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MIX = np.uint64(0x9E3779B97F4A7C15)


class SmallNumbers:
    """Which of the numbers below `limit` are names. Threads may share it: they only set marks."""

    def __init__(self, limit: int) -> None:
        self.seen = np.zeros(min(limit, FIRST_ENTRY), np.uint8)

    def encode(self, text: Text, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The code of each name, and the places of the names that still need one."""
        codes, others = np.empty(len(spans), np.uint32), np.empty(len(spans), np.uint32)
        with np.errstate(over="ignore"):
            count = _read_numbers(text.bytes, text.words, spans, self.seen, codes, others)
        return codes, others[:count]


class Dictionary:
    """A hash table of names. Each is stored behind a byte that makes byte order node order."""

    def __init__(self) -> None:
        self._count = 0
        self._slots = np.zeros(2, np.uint64)  # the hash in the high half, and the entry + 1
        self._offsets = np.zeros(1, np.int64)
        self._keys = np.zeros(2 * WORD, np.uint8)

    def __len__(self) -> int:
        return self._count

    @property
    def nbytes(self) -> int:
        return self._slots.nbytes + 8 * self._count + int(self._offsets[self._count])

    def keys(self) -> pa.Array:
        return to_strings(self._offsets[: self._count + 1], self._keys, binary=True)

    def encode(self, text: Text, spans: np.ndarray, places: np.ndarray, codes: np.ndarray) -> None:
        """Set the codes at `places`."""
        hashes = np.empty(len(places), np.uint64)
        with np.errstate(over="ignore"):
            self._reserve(len(places), _hash(text.words, spans, places, hashes))
            self._count = _enter(
                (text.bytes, text.words),
                spans,
                places,
                hashes,
                self._slots,
                self._offsets,
                (self._keys, words_of(self._keys)),
                self._count,
                codes,
            )

    def _reserve(self, names: int, size: int) -> None:
        used, count = int(self._offsets[self._count]), self._count + names
        self._offsets = _grown(self._offsets, self._count + 1, count + 1)
        self._keys = _grown(self._keys, used, used + names + size + 2 * WORD)
        if 2 * count > len(self._slots):
            slots = np.zeros(1 << (2 * count).bit_length(), np.uint64)
            _rehash(self._slots, slots)
            self._slots = slots


def _grown(array: np.ndarray, used: int, needed: int) -> np.ndarray:
    if needed <= len(array):
        return array
    larger = np.empty(2 * needed, array.dtype)
    larger[:used] = array[:used]
    return larger


@compiled
def _read_numbers(
    text: np.ndarray,
    words: np.ndarray,
    spans: np.ndarray,
    seen: np.ndarray,
    codes: np.ndarray,
    others: np.ndarray,
) -> int:
    count = 0
    for i in range(len(spans)):
        start, end = spans[i, 0], spans[i, 1]
        length = np.int64(end) - np.int64(start)
        value = np.int64(-1)
        if 0 < length <= 10 and (length == 1 or text[start] != _ZERO):
            value = _eight_digits(words[start], min(length, WORD))
            for at in range(np.int64(start) + WORD, np.int64(end)):
                is_digit = value >= 0 and _ZERO <= text[at] <= _NINE
                value = 10 * value + np.int64(text[at]) - _ZERO if is_digit else np.int64(-1)
        if 0 <= value < len(seen):
            codes[i] = value
            if not seen[np.uint64(value)]:  # Writing anyway would take the line from other cores.
                seen[np.uint64(value)] = 1
        else:
            others[count] = i
            count += 1
    return count


@inlined
def _eight_digits(word: np.uint64, length: int) -> np.int64:
    """The number in the word's first bytes, or -1. Neighbours join in pairs, fours and eights."""
    digits = (word ^ _ZEROS) << np.uint64(8 * (WORD - length))
    if (digits | digits + _PAST_NINE) & _HIGH_BITS:
        return np.int64(-1)
    pairs = (digits * np.uint64(10) + (digits >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    fours = (pairs * np.uint64(100) + (pairs >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return np.int64((fours * np.uint64(10_000) + (fours >> _HALF)) & _LOW_HALF)


@compiled
def _hash(words: np.ndarray, spans: np.ndarray, places: np.ndarray, hashes: np.ndarray) -> int:
    """Put each name's hash in the high half of `hashes`, and return the names' total length."""
    size = 0
    for i in range(len(places)):
        at, end = np.int64(spans[places[i], 0]), np.int64(spans[places[i], 1])
        size += end - at
        mixed = np.uint64(end - at) * _MIX
        while at < end:
            mixed = (mixed ^ _leading(words[np.uint64(at)], end - at)) * _MIX
            mixed ^= mixed >> _HALF
            at += WORD
        hashes[i] = mixed * _MIX & ~_LOW_HALF
    return int(size)


@inlined
def _leading(word: np.uint64, length: int) -> np.uint64:
    """The word without whatever follows its first `length` bytes."""
    return word << np.uint64(8 * max(WORD - length, 0))


@inlined
def _home(hashed: np.uint64, slots: int) -> np.uint64:
    return (hashed >> _HALF) * np.uint64(slots) >> _HALF


@compiled
def _enter(
    source: tuple[np.ndarray, np.ndarray],
    spans: np.ndarray,
    places: np.ndarray,
    hashes: np.ndarray,
    slots: np.ndarray,
    offsets: np.ndarray,
    store: tuple[np.ndarray, np.ndarray],
    count: int,
    codes: np.ndarray,
) -> int:
    """Look each name up, enter the new ones, and return the number of entries."""
    (text, words), (keys, key_words) = source, store
    last_slot = np.uint64(len(slots) - 1)
    for i in range(len(places)):
        start, end = np.int64(spans[places[i], 0]), np.int64(spans[places[i], 1])
        slot = _home(hashes[i], len(slots))
        while slots[slot]:
            entry = np.int64(slots[slot] & _LOW_HALF) - 1
            if slots[slot] & ~_LOW_HALF == hashes[i]:
                key, key_end = offsets[entry] + 1, offsets[entry + 1]
                if key_end - key == end - start and _same(
                    words, start, key_words, key, end - start
                ):
                    break
            slot = (slot + np.uint64(1)) & last_slot
        else:
            entry, key = np.int64(count), offsets[count]
            keys[key] = _order_class(text, start, end)
            for step in range(0, end - start, WORD):
                key_words[key + 1 + step] = words[start + step]
            count += 1
            offsets[count] = key + 1 + end - start
            slots[slot] = hashes[i] | np.uint64(count)
        codes[places[i]] = FIRST_ENTRY + entry
    return count


@inlined
def _same(words: np.ndarray, at: int, others: np.ndarray, other_at: int, length: int) -> bool:
    difference = np.uint64(0)
    for step in range(0, length, WORD):
        word, other = words[np.uint64(at + step)], others[np.uint64(other_at + step)]
        difference |= _leading(word ^ other, length - step)
    return not difference


@inlined
def _order_class(text: np.ndarray, start: int, end: int) -> int:
    """The first part of `names.node_order`."""
    at = start
    while at < end and _ZERO <= text[at] <= _NINE:
        at += 1
    length = end - start
    is_number = at == end and 0 < length <= MAX_DIGITS and (length == 1 or text[start] != _ZERO)
    return length if is_number else MAX_DIGITS + 1


@compiled
def _rehash(old: np.ndarray, slots: np.ndarray) -> None:
    last_slot = np.uint64(len(slots) - 1)
    for value in old:
        if value:
            slot = _home(value, len(slots))
            while slots[slot]:
                slot = (slot + np.uint64(1)) & last_slot
            slots[slot] = value
