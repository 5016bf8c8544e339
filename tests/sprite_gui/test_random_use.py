"""Hundreds of random actions on the real widgets. pytest-qt fails the test if any of them raises."""

import gc

import numpy as np
import pytest
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from sprite_gui.canvas.layers import RESULT
from sprite_gui.kit.colours import STRETCHES
from sprite_gui.samples import sample_path
from sprite_gui.widgets.estimates_model import NAMES

ACTIONS = 250


class RandomUser:
    """`unticked` is an account of the edits that is kept apart from the window's own."""

    def __init__(self, user, seed):
        self.user, self.bench, self.state = user, user.bench, user.state
        self.random = np.random.default_rng(seed)
        self.unticked = set()
        self.tour = user.tool("Guided tour")

    def pick(self, items):
        items = list(items)
        return items[self.random.integers(len(items))]

    def place(self, stamp):
        return tuple(self.state.stamps.positions[stamp].round().tolist())

    def shown_unticked(self):
        return {self.place(k) for k in self.state.stamps.exclude}

    def tick(self):
        self.user.wait()
        row = self.pick(range(len(self.state.stamps)))
        stamp = int(self.user.cell(row, "Use"))
        (self.unticked.add if self.state.estimates.used[stamp] else self.unticked.discard)(self.place(stamp))
        self.user.click_row(row, tick=True)

    def undo_and_redo(self):
        self.user.wait()
        steps = min(len(self.state.undos), self.random.integers(1, 4))
        for button in [self.bench.estimates.undo_button] * steps + [self.bench.estimates.redo_button] * steps:
            self.user.press(button)

    def select(self):
        self.user.click_row(self.pick(range(len(self.state.stamps))))

    def sort(self):
        self.user.sort_by(self.pick(NAMES))

    def switch_view(self):
        tabs = self.bench.view_bar.tabs
        self.user.press(self.pick(tab for name, tab in tabs.items() if name not in ("Sweep", "Trust")))

    def click_canvas(self):
        self.bench.canvas.views["Stamps"].editor.mode.value = self.pick(["Select stamps", "Paint mask", "Erase mask"])
        self.user.click_canvas(self.random.uniform(0, 120, 2))

    def remove_star(self):
        self.user.show("Frame")
        self.user.press(self.bench.canvas.current.remove_button)

    def run(self):
        self.user.press(self.bench.run_step.run_button)

    def stop(self):
        self.user.press(self.bench.run_step.stop_button)

    def tune(self):
        self.bench.forms["settings"].smoothing.value = self.pick([0.5, 1, 4])

    def change_look(self):
        self.bench.view_bar.stretch.value = self.pick(STRETCHES)
        self.bench.canvas.views["Reconstruction"].blink.native.click()

    def take_tour(self):
        self.tour.steps.setCurrentRow(self.pick(range(5)))

    def disturb_layers(self):
        layers = self.user.layers
        if self.random.random() < 0.3:
            layers.remove(self.pick(layers))
        else:
            layers.move(self.pick(range(len(layers))), 0)
        self.user.press(self.bench.view_bar.tabs[self.bench.canvas.current.name])

    def check(self):
        self.user.wait()
        state, layers, view = self.state, self.user.layers, self.bench.canvas.current
        assert self.shown_unticked() == self.unticked & {self.place(k) for k in range(len(state.stamps))}
        assert self.bench.estimates.model.rowCount() == len(state.stamps) == len(state.fields[0].stars)
        assert [layer for layer in layers if layer.visible] == view.layers.in_use()
        assert len(view.layers.in_use()) == len(view.layers.drawn)
        if view.name == "Stamps":
            shown = layers["Centroids"].features["stamp"].tolist()
            assert shown == view.mosaic.indices
            np.testing.assert_array_equal(layers["Stamps"].data, view.mosaic.assemble(state.stamps.data[shown]))
        elif view.name == "Reconstruction":
            assert layers["Iterations"].metadata[RESULT] is state.result
            np.testing.assert_array_equal(layers["Iterations"].data[-1], state.result.psf)
        elif view.name == "Frame":
            np.testing.assert_array_equal(layers["Stars"].data, state.fields[0].stars)
        if state.result is not None:
            assert f"{state.result.shape.fwhm:.3f}" in self.bench.plots.numbers.text()


def count_widgets():
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    return len(QApplication.allWidgets())


@pytest.mark.parametrize("seed", [0])
def test_nothing_raises_is_lost_or_leaks(user, seed):
    user.drop(sample_path("frame"))
    user.run()
    actor = RandomUser(user, seed)
    names = ["tick", "undo_and_redo", "select", "sort", "switch_view", "switch_view", "click_canvas", "remove_star"]
    names += ["run", "stop", "tune", "change_look", "take_tour", "disturb_layers"]
    counts = []
    for done in range(1, ACTIONS + 1):
        getattr(actor, actor.pick(names))()
        # Some actions come while the last is still being worked on.
        if actor.random.random() < 0.6:
            actor.check()
        if done % (ACTIONS // 2) == 0:
            actor.check()
            counts.append(count_widgets())
    # A row is kept for each warning, and has three widgets.
    assert counts[1] - counts[0] <= 6
