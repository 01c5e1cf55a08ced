"""The page's WebSocket, on a socket that has been opened as a file."""

import json
import struct

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def shake_hands(stream):
    """Returns the status."""
    lines = [f"{name}: {value}" for name, value in {"Host": "localhost", **UPGRADE}.items()]
    stream.write("\r\n".join(["GET /ws HTTP/1.1", *lines, "", ""]).encode())
    stream.flush()
    status = int(stream.readline().split()[1])
    while stream.readline().strip():
        pass
    return status


def ask(stream, request):
    stream.write(struct.pack("!BB4x", 0x81, 0x80 | len(request)) + request)
    stream.flush()


def read_view(stream):
    message, last = b"", False
    while not last:
        kind, size = stream.read(2)
        if size >= 126:
            size = int.from_bytes(stream.read(2 if size == 126 else 8), "big")
        message, last = message + stream.read(size), kind & 0x80
    end = 4 + int.from_bytes(message[:4], "little")
    return {**json.loads(message[4:end]), "rest": message[end:]}
