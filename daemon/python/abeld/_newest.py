"""Keeps a socket empty, so that a slow reader finds only the newest message."""

from __future__ import annotations

import threading

import zmq


class Newest:
    """Owns the socket, and reads it on a thread of its own until `close`."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket = socket
        self._message: list[bytes] | None = None
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self) -> None:
        with self._socket:
            while not self._closing.is_set():
                if self._socket.poll(50):
                    message = self._socket.recv_multipart()
                    with self._changed:
                        self._message = message
                        self._changed.notify()

    def take(self, timeout: float | None) -> list[bytes] | None:
        """The newest message that has not been taken, or None if none comes in time."""
        with self._changed:
            self._changed.wait_for(lambda: self._message is not None, timeout)
            message, self._message = self._message, None
        return message

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
