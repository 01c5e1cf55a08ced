"""The array-1.0 wire format, in both directions."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass
from typing import Any, Iterator, Literal

import numpy as np
import zmq
from numpy.typing import ArrayLike, NDArray

from ._measures import spell_out
from ._newest import Newest
from ._sockets import Curve, open_socket, wait

Array = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Result:
    """One inverted frame. A plane is `[nodes]` for a line and `[rows, nodes]` for a camera."""

    planes: dict[str, Array]
    #: The radii. A long uneven mesh comes in slices, so at first some are NaN.
    r: Array
    unit: str
    frame: int
    source_frame: int
    time: float
    flags: frozenset[str]
    #: All of the header's ndattr, such as alpha, axis and phase. An unknown measure is NaN.
    attributes: dict[str, Any]

    @property
    def k(self) -> Array:
        return self.planes["k"]

    @property
    def z(self) -> Array | None:
        """The height of each row, in `unit`.

        None for a line, or on an uneven mesh without `mesh.row_step`.
        """
        given = self.attributes
        if "z_first" in given:
            first, step = given["z_first"], given["z_step"]
        elif "first_row" in given and "r_step" in given:
            first = (given["first_row"] + (given["row_step"] - 1) / 2) * given["r_step"]
            step = given["row_step"] * given["r_step"]
        else:
            return None
        heights: Array = first + step * np.arange(len(next(iter(self.planes.values()))))
        return heights


class Receiver:
    """Iterates over the daemon's results. Raises TimeoutError if none comes within `timeout`.

    With `latest_only`, each result is the newest that has arrived, and `lost` counts the others.
    """

    def __init__(
        self,
        endpoint: str = "tcp://127.0.0.1:5556",
        *,
        timeout: float | None = None,
        socket: Literal["sub", "pull"] = "sub",
        queue: int = 1000,
        curve: Curve | None = None,
        latest_only: bool = False,
    ) -> None:
        self._socket = open_socket({"sub": zmq.SUB, "pull": zmq.PULL}[socket], curve, queue)
        if socket == "sub":
            self._socket.setsockopt(zmq.SUBSCRIBE, b"")
        self._socket.connect(endpoint)
        self._newest = Newest(self._socket) if latest_only else None
        self._endpoint = endpoint
        self._timeout = timeout
        self._mesh: object = None
        self._r: Array = np.empty(0)
        self._next_frame: int | None = None
        #: Results that were published since the first one received, but did not arrive.
        self.lost = 0

    def _next_message(self) -> list[bytes]:
        complaint = f"no result came from {self._endpoint}"
        if self._newest is None:
            wait(self._socket, zmq.POLLIN, self._timeout, complaint)
            return self._socket.recv_multipart()
        if (message := self._newest.take(self._timeout)) is None:
            raise TimeoutError(f"{complaint} within {self._timeout} s")
        return message

    def receive(self) -> Result:
        text, payload = self._next_message()
        header = json.loads(text)
        attributes = header["ndattr"]
        spell_out(attributes)
        names = attributes["planes"].split(",")
        kind = np.dtype(header["type"]).newbyteorder("<")
        data = np.frombuffer(bytearray(payload), kind).reshape(header["shape"])
        if self._next_frame is not None:
            self.lost += max(0, header["frame"] - self._next_frame)
        self._next_frame = header["frame"] + 1
        return Result(
            planes=dict(zip(names, data if len(names) > 1 else data[np.newaxis])),
            r=self._radii(attributes, data.shape[-1]),
            unit=attributes["unit"],
            frame=header["frame"],
            source_frame=attributes["source_frame"],
            time=header["timeStamp"],
            flags=frozenset(filter(None, attributes["flags"].split(","))),
            attributes=attributes,
        )

    def _radii(self, attributes: dict[str, Any], nodes: int) -> Array:
        if "r_step" in attributes:
            even: Array = attributes["r_first"] + attributes["r_step"] * np.arange(float(nodes))
            return even
        values = np.array(attributes["r"].split(","), float)
        part = slice(attributes["r_offset"], attributes["r_offset"] + len(values))
        mesh = (nodes, attributes["r_first"], attributes["r_last"])
        known = self._r[part]
        if mesh != self._mesh or np.any((known != values) & ~np.isnan(known)):
            self._mesh, self._r = mesh, np.full(nodes, np.nan)
        self._r[part] = values
        return self._r.copy()

    def __iter__(self) -> Iterator[Result]:
        while True:
            yield self.receive()

    def close(self) -> None:
        (self._newest or self._socket).close()

    def __enter__(self) -> Receiver:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Sender:
    """Sends a camera's frames to the daemon.

    It binds, as the daemon expects by default. CURVE needs the daemon to be the side that binds:
    set `input.bind = true` there and `bind=False` here.
    """

    def __init__(
        self,
        endpoint: str = "tcp://127.0.0.1:5555",
        *,
        socket: Literal["pub", "push"] = "pub",
        bind: bool = True,
        queue: int = 1000,
        curve: Curve | None = None,
    ) -> None:
        if bind and curve is not None:
            raise ValueError("CURVE needs bind=False here and input.bind = true in the daemon")
        self._publishes = socket == "pub"
        self._socket = open_socket({"pub": zmq.XPUB, "push": zmq.PUSH}[socket], curve, queue)
        self._socket.setsockopt(zmq.LINGER, 5000)
        self._socket.setsockopt(zmq.IMMEDIATE, int(not self._publishes))
        if bind:
            self._socket.bind(endpoint)
        else:
            self._socket.connect(endpoint)
        #: With a wildcard port filled in.
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._frame = 0

    def wait_for_daemon(self, timeout: float | None = None) -> None:
        """Frames that are published before the daemon has connected are lost."""
        event = zmq.POLLIN if self._publishes else zmq.POLLOUT
        wait(self._socket, event, timeout, f"no daemon connected to {self.endpoint}")
        self._socket.poll(None, event)

    def send(
        self,
        pixels: ArrayLike,
        regime: Literal["active", "passive", "reference", "dark"] | None = None,
        *,
        frame: int | None = None,
        time_stamp: float | None = None,
        **attributes: object,
    ) -> None:
        """Numbers the frame and stamps it with the present time, unless those are given."""
        array = np.asarray(pixels)
        if array.ndim not in (1, 2) or array.dtype.kind not in "iuf" or array.dtype.char in "eg":
            raise ValueError(
                f"a frame is a line or image of numbers, not {array.dtype}{array.shape}"
            )
        number = self._frame if frame is None else int(frame)
        if regime:
            attributes["regime"] = regime
        header = {
            "htype": "array-1.0",
            "type": array.dtype.name,
            "shape": array.shape,
            "frame": number,
            "timeStamp": time.time() if time_stamp is None else float(time_stamp),
            "ndattr": attributes,
        }
        text = json.dumps(header, allow_nan=False, default=lambda value: value.item())
        payload = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        self._socket.send_multipart([text.encode(), payload])
        self._frame = number + 1

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Sender:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
