"""Size against brightness of everything found on a frame."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QBoxLayout

from sprite_gui.kit.colours import GREEN, GREY
from sprite_gui.kit.controls import Note
from sprite_gui.plots.plot import BoxPicker, Plot, PlotRow, key
from sprite_gui.session.stars import StarField
from sprite_gui.session.state import State

REASONS_LISTED = 7


class StarPlots(PlotRow):
    def __init__(self, state: State, viewer: ViewerModel, field: Callable[[], StarField | None]) -> None:
        self._field = field
        self.picker = BoxPicker()
        self.sizes = Plot(
            f"Drag a box to choose &nbsp;{key(GREEN, '●', 'chosen')} &nbsp;{key(GREY, '●', 'passed over')}",
            "flux (data units)",
            "FWHM (pixels)",
            "Stars share one size and form a level band. Galaxies and saturated stars lie above it, cosmic rays below."
            " Drag a box to choose the stars yourself.",
            log="x",
            view=self.picker,
        )
        self.tally = Note()
        self.tally.setStyleSheet("font-size: 12px;")
        self.tally.setFixedWidth(205)
        super().__init__(state, viewer, [self.sizes], ["fields", "estimates", "selected"])
        layout = self.layout()
        assert isinstance(layout, QBoxLayout)
        layout.addWidget(self.tally)

    def draw(self) -> None:
        field = self._field()
        if field is None:
            return
        found, chosen = field.candidates, field.is_chosen
        self.sizes.dots("passed over", found.flux[~chosen], found.size[~chosen], GREY, size=5)
        stamps, estimates = field.stamps_at(found.positions[chosen], self.state.stamps), self.state.estimates
        used = (stamps < 0) | (estimates is None or estimates.used[stamps])
        self.sizes.stars(found.flux[chosen], found.size[chosen], used, self.state.selected, stamps, GREEN)
        if (sizes := found.size[np.isfinite(found.size)]).size:
            self.sizes.setYRange(0, max(2.5 * np.median(sizes), np.percentile(sizes, 90)))
        if (decades := np.log10(found.flux[found.flux > 0])).size:
            self.sizes.setXRange(np.floor(decades.min()), np.ceil(decades.max()))
        reasons = Counter(found.reasons[k] or "not chosen" for k in np.flatnonzero(~chosen))
        lines = [f"{count:,}  {reason}" for reason, count in reasons.most_common(REASONS_LISTED)]
        self.tally.say("\n".join([f"Passed over, of {len(chosen):,}:", *lines]))
