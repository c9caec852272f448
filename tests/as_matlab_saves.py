"""Rewrites an uncompressed .mat file as MATLAB would have saved it.

MATLAB stores a double array of whole numbers in the smallest integer type that holds them, and
keeps its class apart. Octave stores doubles.
"""

import struct
from pathlib import Path

import numpy as np

DOUBLE, MATRIX = 9, 14
INTEGERS = {2: "u1", 4: "<u2", 3: "<i2", 5: "<i4"}


def _elements(data):
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from("<II", data, at)
        if kind >> 16:  # a small element, packed with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _smallest(values):
    for kind, form in INTEGERS.items() if (values == values.round()).all() else ():
        if np.iinfo(form).min <= values.min() and values.max() <= np.iinfo(form).max:
            return kind, values.astype(form).tobytes()
    return DOUBLE, values.tobytes()


def _narrowed(data):
    out = b""
    for kind, body in _elements(data):
        if kind == MATRIX:
            body = _narrowed(body)
        elif kind == DOUBLE and body:
            kind, body = _smallest(np.frombuffer(body))
        out += struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)
    return out


def rewrite(path):
    data = Path(path).read_bytes()
    Path(path).write_bytes(data[:128] + _narrowed(data[128:]))
