"""The daemon's control socket."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import zmq

from ._sockets import Curve, open_socket, wait


class ControlError(RuntimeError):
    """The daemon refused a command, or it is not clear which daemon is meant."""


def _is_listening(path: Path) -> bool:
    """A daemon holds a lock beside its socket for as long as it runs."""
    import fcntl  # Not on Windows, where the rest of the package works.

    try:
        with open(f"{path}.lock", "rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _find_daemon() -> str:
    """This user's daemon on the default output endpoint, or else their only one."""
    folder = Path(f"/tmp/abeld-{os.geteuid()}")
    is_ours = folder.is_dir() and folder.lstat().st_uid == os.geteuid()
    running = [path for path in folder.glob("*.sock") if is_ours and _is_listening(path)]
    chosen = [path for path in running if path.name == "tcp-127.0.0.1-5556.sock"] or running
    if len(chosen) != 1:
        raise ControlError(f"{len(chosen)} daemons are running; give the control endpoint")
    return f"ipc://{chosen[0]}"


def command(
    name: str,
    endpoint: str | None = None,
    *,
    timeout: float = 5,
    curve: Curve | None = None,
    **arguments: object,
) -> dict[str, Any]:
    """Sends one command, such as "reload" or "reference" with `frames=16`; returns the reply."""
    endpoint = endpoint or _find_daemon()
    with open_socket(zmq.REQ, curve) as socket:
        socket.connect(endpoint)
        socket.send_json({"command": name, **arguments})
        wait(socket, zmq.POLLIN, timeout, f"no answer came from {endpoint}")
        reply: dict[str, Any] = json.loads(socket.recv())
    if not reply["ok"]:
        raise ControlError(reply["error"])
    return reply


def status(
    endpoint: str | None = None, *, timeout: float = 5, curve: Curve | None = None
) -> dict[str, Any]:
    """The same as `abeld ctl status --json`."""
    return command("status", endpoint, timeout=timeout, curve=curve)
