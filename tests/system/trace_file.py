"""Reading and making traces, straight from docs/format.md."""

import ctypes
import struct
from dataclasses import dataclass

FILE_MAGIC = bytes.fromhex("89424c540d0a1a0a")
BLOCK_MAGIC = bytes.fromhex("b1424c54626c6b00")
FILE_HEADER = struct.Struct("<8sQIIQQQQ")
BLOCK_HEADER = struct.Struct("<8sQIIQQQQIIIIIIQ")
CLEAN_END = 1

xxhash, zstd = ctypes.CDLL("libxxhash.so.0"), ctypes.CDLL("libzstd.so.1")
xxhash.XXH3_64bits_withSeed.restype = ctypes.c_uint64


def checksum(data, seed=0):
    return xxhash.XXH3_64bits_withSeed(data, ctypes.c_size_t(len(data)), ctypes.c_uint64(seed))


def sealed(header):
    return header + struct.pack("<Q", checksum(header))


def through_zstd(function, data, room, *level):
    out = ctypes.create_string_buffer(room)
    size = function(out, ctypes.c_size_t(room), data, ctypes.c_size_t(len(data)), *level)
    assert size >= 0
    return out.raw[:size]


@dataclass
class Block:
    number: int = 0
    first_gsn: int = 1
    events: int = 0
    flags: int = 0
    names: bytes = b"\0"
    columns: bytes = b""

    def packed(self, version=1, names_size=None, columns_size=None, stored_size=None):
        """The sizes are for a header that lies."""
        names, columns = (through_zstd(zstd.ZSTD_compress, section, len(section) + 99, 1)
                          for section in (self.names, self.columns))
        return sealed(BLOCK_HEADER.pack(
            BLOCK_MAGIC, version, 16, 2, 0, 7, self.number, self.first_gsn, self.events, self.flags,
            len(names), names_size or len(self.names), stored_size or len(columns),
            columns_size or len(self.columns), checksum(names + columns))) + names + columns


def file_header(version=1):
    return sealed(FILE_HEADER.pack(FILE_MAGIC, version, 16, 2, 0, 7, 2**30, 0))


def blocks_of(data):
    """The sound blocks, by number."""
    blocks, at = [], -1
    while (at := data.find(BLOCK_MAGIC, at + 1)) >= 0:
        header, start = data[at:at + BLOCK_HEADER.size], at + BLOCK_HEADER.size + 8
        if data[at:start] != sealed(header):
            continue
        *_, number, gsn, events, flags, stored, raw, more, more_raw, body_checksum = (
            BLOCK_HEADER.unpack(header))
        body = data[start:start + stored + more]
        if checksum(body) == body_checksum:
            blocks.append(Block(number, gsn, events, flags,
                                through_zstd(zstd.ZSTD_decompress, body[:stored], raw),
                                through_zstd(zstd.ZSTD_decompress, body[stored:], more_raw)))
    return sorted(blocks, key=lambda block: block.number)


def varints(*numbers):
    out = bytearray()
    for number in numbers:
        while number >= 0x80:
            out.append(number & 0x7f | 0x80)
            number >>= 7
        out.append(number)
    return bytes(out)
