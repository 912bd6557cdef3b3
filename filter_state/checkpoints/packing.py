"""The container of everything that is stored: a versioned, checksummed header and plain arrays.

    magic "RTSP" | header length (u32) | JSON header | the arrays' bytes | XXH3-64 of all that came before

The header has `kind`, `version`, `fields` and each array's name, type and shape. All is little-endian.
"""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import xxhash
from numpy.typing import NDArray

_MAGIC = b"RTSP"
_PREFIX = struct.Struct("<4sI")
_CHECKSUM_BYTES = 8

Arrays = dict[str, NDArray[Any]]


class UnreadableError(ValueError):
    """Stored bytes are damaged, or are of a format that this version does not know."""


class DamagedError(UnreadableError):
    """They are not as they were written. A format of a later version is no damage, and is never repaired."""


def pack(kind: str, version: int, fields: Mapping[str, Any], arrays: Arrays) -> bytes:
    arrays = {name: np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for name, a in arrays.items()}
    layout = [(name, a.dtype.str, a.shape) for name, a in arrays.items()]
    header = orjson.dumps({"kind": kind, "version": version, "fields": fields, "arrays": layout})
    body = b"".join([_PREFIX.pack(_MAGIC, len(header)), header, *[a.data for a in arrays.values()]])
    return body + xxhash.xxh3_64_digest(body)


def unpack(data: bytes, kind: str, version: int, *older: int) -> tuple[dict[str, Any], Arrays]:
    """The fields, and the arrays as read-only views of `data`. The caller migrates the `older` versions."""
    body = memoryview(data)[:-_CHECKSUM_BYTES]
    if not data.startswith(_MAGIC) or xxhash.xxh3_64_digest(body) != data[-_CHECKSUM_BYTES:]:
        raise DamagedError(f"a stored {kind} is damaged: its checksum does not match")
    offset = _PREFIX.size + _PREFIX.unpack_from(body)[1]
    header = orjson.loads(body[_PREFIX.size : offset])
    if header["kind"] != kind or header["version"] not in (version, *older):
        found = f"{header['kind']} format {header['version']}"
        error = UnreadableError if header["kind"] == kind else DamagedError
        raise error(f"found {found}, but this version of rtstream reads {kind} format {version}")
    arrays = {}
    for name, dtype, shape in header["arrays"]:
        arrays[name] = np.ndarray(shape, dtype, body, offset)
        offset += arrays[name].nbytes
    return header["fields"], arrays
