"""What the Inversion of a stack keeps, so that it can give its mean when asked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from ._errors import InputError

if TYPE_CHECKING:
    from ._native import PastStack, _Results

_SAMPLED_PIXELS = 256


class Run:
    """Refers to the caller's arrays, and copies none."""

    __slots__ = ("_stack", "_active", "_passive", "_sample")

    def __init__(
        self, stack: PastStack, active: NDArray[Any], passive: NDArray[Any] | None
    ) -> None:
        self._stack = stack
        # A view keeps its shape and type, whatever is done to those of the array.
        self._active = active.view()
        self._passive = None if passive is None else passive.view()
        self._sample = self._take_sample()

    def _take_sample(self) -> list[bytes]:
        """A few pixels from all over. The golden ratio keeps them out of step with the rows."""
        return [
            array.flat[:: int(array.size * 0.618034 / _SAMPLED_PIXELS) | 1].tobytes()
            for array in (self._active, self._passive)
            if array is not None
        ]

    def mean(self) -> _Results:
        if self._take_sample() != self._sample:
            raise InputError(
                "the stack's arrays have changed since it was inverted, and mean() reads them "
                "again; call it before you reuse them"
            )
        return self._stack.mean(self._active, self._passive)
