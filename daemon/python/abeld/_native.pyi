from typing import Any

from numpy.typing import NDArray

from ._inversion import Layout

#: A settings file's name, text and folder.
_File = tuple[bytes, bytes, bytes] | None
#: Each "key=value", with what messages call its origin.
_Assignments = list[tuple[str, str]]
#: The results' planes, what they share, their records, any warnings, and the way to a stack's mean.
_Results = tuple[NDArray[Any], Layout, bytes, list[str] | None, PastStack | None]
_Pixels = NDArray[Any] | None

flag_names: list[str]
#: For each plane, those that can serve as its standard deviation, the better one first.
error_bars: dict[str, list[str]]

class PastStack:
    def mean(self, active: NDArray[Any], passive: _Pixels, /) -> _Results: ...

class Core:
    def invert(self, active: NDArray[Any], passive: _Pixels, /) -> _Results: ...
    def feed(self, frame: NDArray[Any], regime: str, time: float, /) -> _Results: ...
    def flush(self) -> _Results | None: ...
    def save(self) -> tuple[bytes, int]: ...

def create(
    file: _File, assignments: _Assignments, reference: _Pixels, dark: _Pixels, once: bool, /
) -> Core: ...
def restore(file: _File, assignments: _Assignments, state: bytes, next_number: int, /) -> Core: ...
def forward(
    r: list[float], method: str, k: NDArray[Any], q: NDArray[Any], rows: int,
    assignments: _Assignments, /
) -> None: ...
