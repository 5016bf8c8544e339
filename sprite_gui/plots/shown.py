"""What a view with a slider tells the numbers and the plots below it."""

from typing import NamedTuple, Protocol, runtime_checkable

from solver.measure.shape import Shape
from sprite_gui.session.iterates import Iterate


class Shown(NamedTuple):
    """The PSF on the canvas.

    Attributes:
        name: Plain text that says which it is. It is empty for the result's own PSF.
        shape: None while it is being measured.
        iterate: The step of the solve, if it is one.
        cut: The angle of a cut through it, in degrees from x towards y.
    """

    name: str = ""
    shape: Shape | None = None
    iterate: Iterate | None = None
    cut: float | None = None


@runtime_checkable
class Browser(Protocol):
    """A view that can show another PSF than the result's. It emits the canvas's `changed` when it does."""

    def psf_on_show(self) -> Shown: ...
