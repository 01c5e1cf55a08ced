"""Abel inversion of NumPy arrays, and a client of the abeld daemon."""

from ._control import ControlError, command, status
from ._errors import InputError, InversionWarning
from ._inversion import Inversion
from ._invert import Inverter, forward, invert
from ._sockets import Curve
from ._stored import StoredResults, open_results
from ._stream import Receiver, Result, Sender

__all__ = [
    "ControlError",
    "Curve",
    "InputError",
    "Inversion",
    "InversionWarning",
    "Inverter",
    "Receiver",
    "Result",
    "Sender",
    "StoredResults",
    "command",
    "forward",
    "invert",
    "open_results",
    "status",
]
