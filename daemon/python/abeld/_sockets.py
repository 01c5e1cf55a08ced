from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import zmq


@dataclass(frozen=True)
class Curve:
    """What a client needs for a socket with CURVE: its own key file, and the daemon's key."""

    key_file: str | os.PathLike[str]
    server_key: str


def open_socket(kind: int, curve: Curve | None, queue: int = 1000) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.SNDHWM, queue)
    socket.setsockopt(zmq.RCVHWM, queue)
    socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
    if curve is not None:
        secret = Path(curve.key_file).read_bytes().strip()
        socket.setsockopt(zmq.CURVE_SECRETKEY, secret)
        socket.setsockopt(zmq.CURVE_PUBLICKEY, zmq.curve_public(secret))
        socket.setsockopt(zmq.CURVE_SERVERKEY, curve.server_key.encode())
    return socket


def wait(socket: zmq.Socket[bytes], event: int, timeout: float | None, what: str) -> None:
    if timeout is not None and not socket.poll(round(1000 * timeout), event):
        raise TimeoutError(f"{what} within {timeout} s")
