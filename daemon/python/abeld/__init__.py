"""Live results, frames, status and stored results of the abeld daemon."""

from ._control import ControlError, command, status
from ._sockets import Curve
from ._stored import StoredResults, open_results
from ._stream import Receiver, Result, Sender

__all__ = [
    "ControlError",
    "Curve",
    "Receiver",
    "Result",
    "Sender",
    "StoredResults",
    "command",
    "open_results",
    "status",
]
