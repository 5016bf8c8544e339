"""The first guess, the iterates and the error map, side by side."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox

from solver.base.arrays import Array
from sprite_gui.canvas.canvas import Canvas
from sprite_gui.canvas.layers import RESULT
from sprite_gui.canvas.view import Focus, View
from sprite_gui.kit import colours
from sprite_gui.kit.controls import row
from sprite_gui.session.solving import Solution

ZOOM_IN_FWHM = 10
PSF_SOFTENING = 0.003


def fine_placement(psf: Array, upsampling: int) -> dict[str, Any]:
    """The scale and translate that put a fine image in detector pixels, with its centre at the origin."""
    return {
        "scale": (1 / upsampling,) * 2,
        "translate": tuple(-(side - 1) / 2 / upsampling for side in psf.shape),
    }


def core_focus(psf: Array, upsampling: int, fwhm: float) -> Focus:
    """A zoom on the core, in round steps so that it holds still while the PSF changes a little."""
    side = min(4 * np.ceil(ZOOM_IN_FWHM * fwhm / 4) if fwhm > 0 else np.inf, max(psf.shape) / upsampling)
    return Focus((0.0, 0.0), (side, side))


class ReconstructionView(View):
    name = "Reconstruction"
    tooltip = "The first guess, the PSF at each step, and its error. The slider below goes through the steps."
    side_by_side = True
    redraw_on = ("solution",)

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self.absolute = CheckBox(text="Absolute error", tooltip="Show the size of the error without its sign.")
        self.absolute.changed.connect(self.refresh)
        self.controls = row(self.absolute.native)
        self._newest: Array | None = None
        self.viewer.dims.events.current_step.connect(self._on_slider)

    def is_available(self) -> bool:
        return self.state.solution is not None

    def draw(self) -> Focus:
        solution = self.state.solution
        assert solution is not None
        result = solution.result
        flat = fine_placement(result.psf, result.settings.upsampling)
        stacked: dict[str, Any] = {"scale": (1.0, *flat["scale"]), "translate": (0.0, *flat["translate"])}
        stacked["axis_labels"] = ("iterate", "y", "x")
        limits = (0.0, colours.round_up(max(result.psf.max(), result.first_guess.max())))
        colormap = colours.asinh_colormap("inferno", PSF_SOFTENING)
        steps = np.stack([iterate.psf for iterate in solution.iterates])
        self.layers.image("First guess", result.first_guess, limits=limits, colormap=colormap, **flat)
        layer = self.layers.image("Iterations", steps, limits=limits, colormap=colormap, **stacked)
        layer.metadata[RESULT] = result
        self._draw_error(solution, steps, stacked)
        return core_focus(result.psf, result.settings.upsampling, solution.first_guess_shape.fwhm)

    def settle(self) -> None:
        """Move the slider to the newest iterate, unless the user has moved it since that arrived."""
        layer, dims = self.layers.get("Iterations"), self.viewer.dims
        if layer is not None and layer.metadata[RESULT].psf is not self._newest:
            self._newest = layer.metadata[RESULT].psf
            dims.set_point(dims.ndim - 3, len(layer.data) - 1)

    def caption(self) -> str:
        solution, dims = self.state.solution, self.viewer.dims
        if solution is None or dims.ndim < 3:
            return ""
        iterates = solution.iterates
        iterate = iterates[int(np.clip(round(dims.point[-3]), 0, len(iterates) - 1))]
        stage = "the result" if iterate is iterates[-1] and not self.state.solving else iterate.stage
        error = "PSF minus truth" if solution.truth is not None else "data minus model (no truth known)"
        return f"Step {iterate.number} of {iterates[-1].number} ({stage}), asinh stretch. Error map: {error}."

    def _draw_error(self, solution: Solution, steps: Array, placement: dict[str, Any]) -> None:
        if solution.residual is None:
            error, title = steps - solution.truth, "Error map"
        else:
            error, title = np.broadcast_to(solution.residual, steps.shape), "Error map: stacked residual"
        limit = colours.round_up(colours.finite_percentile(np.abs(error[-1]), 100))
        error, limits = (np.abs(error), (0.0, limit)) if self.absolute.value else (error, (-limit, limit))
        colormap = colours.error_colormap(dark=colours.is_dark(self.viewer.theme), signed=not self.absolute.value)
        self.layers.image("Error map", error, limits=limits, colormap=colormap, title=title, **placement)

    def _on_slider(self) -> None:
        if self.canvas.current is self:
            self.canvas.changed.emit()
