"""Pictures as PNG, which needs no more than zlib."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from ...core.base.arrays import Bytes


def png_bytes(pixels: Bytes) -> bytes:
    """Encode rows of red, green and blue values, shaped (height, width, 3)."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # each starts with filter type 0
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
