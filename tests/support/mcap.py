"""Takes an MCAP file apart and writes it again as other programs do, from the specification."""

import struct
import zlib

import lz4.frame
import zstandard

MAGIC = b"\x89MCAP0\r\n"
CODECS = {"": bytes, "zstd": zstandard.compress, "lz4": lz4.frame.compress, "brotli": bytes}


def text(value):
    return struct.pack("<I", len(value)) + value.encode()


def record(opcode, content):
    return struct.pack("<BQ", opcode, len(content)) + content


def records(data):
    while len(data) >= 9:
        opcode, length = struct.unpack_from("<BQ", data)
        content, data = data[9:9 + length], data[9 + length:]
        yield from records(content[40:]) if opcode == 6 else [(opcode, content)]
        if opcode == 15:
            return


def chunk(data, compression, checked):
    packed = CODECS[compression](data)
    head = struct.pack("<QQQI", 0, 0, len(data), zlib.crc32(data) if checked else 0)
    return record(6, head + text(compression) + struct.pack("<Q", len(packed)) + packed)


def rewrite(original, compression=None, checked=True, merged=False):
    """Without chunks if `compression` is None. A merged file has other numbers and other topics."""
    def renumber(content):
        return struct.pack("<H", 7 - content[0]) + content[2:] if merged else content

    found = list(records(original[8:]))
    inner = [record(op, renumber(content)) for op, content in found if op in (4, 5)]
    last = [record(op, content) for op, content in found if op == 12]
    summary = b"".join(one for one in inner if one[0] == 4)
    if merged:
        schema = record(3, b"\1\0" + text("Pose") + text("jsonschema") + text("{}"))
        channel = record(4, b"\7\0\1\0" + text("/pose") + text("json") + text(""))
        pose = record(5, struct.pack("<HIQQ", 7, 0, 0, 0) + b"{}")
        inner = [schema, channel, *(each for one in inner for each in (one, pose))]
        notes = bytes(16) + text("notes.txt") + text("text/plain") + struct.pack("<Q", 2) + b"hi"
        last += [record(9, notes + bytes(4)), record(0x80, b"private")]
    if compression is not None:
        groups = [b"".join(inner[i:i + 7]) for i in range(0, len(inner), 7)]
        inner = [chunk(group, compression, checked) for group in groups]
    data = b"".join([MAGIC, record(1, text("") + text("mcap go v1.7")), *inner, *last])
    end = record(15, struct.pack("<I", zlib.crc32(data) if checked else 0))
    return data + end + summary + record(2, struct.pack("<QQI", len(data + end), 0, 0)) + MAGIC
