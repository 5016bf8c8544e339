"""Step 1: choose files, a sample or an open layer."""

from functools import partial

from magicgui.widgets import ComboBox, PushButton
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QPushButton, QVBoxLayout, QWidget

from solver.io.read.sources import SUFFIXES
from sprite_gui.canvas.layers import OWNER
from sprite_gui.kit.controls import Note, menu_button, row
from sprite_gui.kit.text import TIMES, number
from sprite_gui.samples import SAMPLES, sample_path
from sprite_gui.session.controller import Controller
from sprite_gui.widgets.load_options import LoadOptions, option_label

INVITATION = "Drop star images, a frame or a saved result on the window, or try a sample."


class SourceStep(QWidget):
    def __init__(self, controller: Controller, viewer: ViewerModel) -> None:
        super().__init__()
        self._controller, self._state, self._viewer = controller, controller.state, viewer
        self.open_button = QPushButton("Open…")
        self.open_button.setToolTip("Open stamps, whole frames or a saved result: FITS, NumPy, pictures, HDF5 or ASDF.")
        self.open_button.clicked.connect(self._choose_files)
        self.sample_button, self.sample_menu = menu_button("Sample", "Open simulated stars, whose true PSF is known.")
        for key, title in SAMPLES.items():
            self.sample_menu.addAction(title, partial(controller.open, sample_path(key)))
        self.layer_button, self.layer_menu = menu_button("Layer", "Use an image layer that is already open.")
        self.options_button = QPushButton("Options…")
        self.options_button.setToolTip("Read the data again with masks, weights, flags, a star list or a stamp size.")
        self.options_button.clicked.connect(self._show_options)
        self.options: LoadOptions | None = None
        self.summary = Note()
        self.choice = ComboBox(tooltip="The file can be read in more than one way. Choose which.")
        self.choose_button = PushButton(text="Open", tooltip="Read the file with this choice.")
        self.choose_button.changed.connect(self._answer)
        self.question_label = Note()
        self.question = row(self.question_label, self.choice.native, self.choose_button.native)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        layout.addWidget(row(self.open_button, self.sample_button, self.layer_button, self.options_button))
        layout.addWidget(self.summary)
        layout.addWidget(self.question)
        for name in ("source", "requested", "question"):
            self._state.events[name].connect(self._follow)
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed, viewer.layers.events.renamed):
            event.connect(self._list_layers)
        self._list_layers()
        self._follow()

    def _choose_files(self) -> None:

        paths = self._state.source.paths
        patterns = " ".join(f"*{suffix}" for suffix in SUFFIXES)
        folder = str(paths[0].parent) if paths else ""
        files, _ = QFileDialog.getOpenFileNames(self, "Open stars", folder, f"Images ({patterns});;All files (*)")
        if files:
            self._controller.open(files)

    def _list_layers(self) -> None:
        self.layer_menu.clear()
        for layer in self._viewer.layers:
            if isinstance(layer, Image) and not layer.rgb and OWNER not in layer.metadata:
                self.layer_menu.addAction(layer.name.replace("&", "&&"), partial(self._open_layer, layer))
        self.layer_button.setEnabled(not self.layer_menu.isEmpty())

    def _open_layer(self, layer: Image) -> None:
        self._controller.open_data(layer.data[0] if layer.multiscale else layer.data, layer.name)

    def _show_options(self) -> None:
        if self.options is None:
            self.options = LoadOptions(self._controller, self)
        self.options.present()

    def _answer(self) -> None:
        self._controller.answer(self.choice.value)

    def _follow(self) -> None:
        state = self._state
        self.options_button.setEnabled(bool(state.requested.name))
        self.question.setVisible(state.question is not None)
        if state.question is not None:
            self.question_label.say(f"{option_label(state.question.option)}:")
            self.choice.choices = [(str(choice), choice) for choice in state.question.choices]
        if state.stamps is None:
            self.summary.say(state.source.name or INVITATION)
            return
        count, rows, columns = state.stamps.data.shape
        facts = [f"{count:,} stamp{'s' * (count != 1)} of {columns} {TIMES} {rows} pixels"]
        if state.stamps.pixel_scale is not None:
            facts.append(f"{number(state.stamps.pixel_scale)}″ a pixel")
        truth = "" if state.stamps.truth is None else " (true PSF known)"
        self.summary.say(f"{state.source.name}{truth}\n{', '.join(facts)}")
