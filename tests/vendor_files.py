"""The bytes of small files of acquisition systems."""

import struct

import numpy as np


def nex(variables, wide):
    """Ticks of 1 ms. A variable is its type, name, times, and what follows them."""
    size, entry = (356, 244) if wide else (544, 208)
    head = struct.pack("<4si256xd8xi", b"NEX5" if wide else b"NEX1", 501, 1000, len(variables))
    head, body = head.ljust(size, b"\0"), b""
    for kind, name, times, rest in variables:
        place, count = size + entry * len(variables) + len(body), len(times) // (1 + (kind == 2))
        form = "<ii64sQQi80xii" if wide else "<ii64sii0s52xii"
        head += struct.pack(form, kind, 500, name, place, count, wide or b"", 1, 2).ljust(
            entry, b"\0"
        )
        body += np.rint(1000 * np.array(times)).astype("<i8" if wide else "<i4").tobytes() + rest
    return head + body


def record(dtype, **fields):
    values = np.zeros(1, dtype)
    for name, value in fields.items():
        values[name] = value
    return values.tobytes()
