"""The settings of a solve: five on show, and the rest under "Advanced"."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, LineEdit, SpinBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFormLayout, QToolButton, QVBoxLayout, QWidget

from solver.base.errors import InputError
from solver.data.settings import CHOICES, PAPER_PRESET, RANGES, Settings
from sprite_gui.kit.controls import WheelGuard, heading, plain_tooltip
from sprite_gui.session.state import State, Status

DEFAULT, PAPER, CUSTOM = "Default (most accurate)", "Paper (as published)", "Custom"
BASIC = ("upsampling", "smoothing", "kappa", "dictionary")
# Where each slider ends, unless the setting is already past that.
SLIDER_ENDS = {"smoothing": 30.0, "kappa": 10.0}

LABELS = {
    "upsampling": ("Upsampling", "Fine samples per detector pixel. Higher resolves more, but needs more stars."),
    "smoothing": ("Smoothing", "1 is the prior as learnt from the stars. Higher gives less noise and less detail."),
    "kappa": ("Kappa", "The threshold on detail, in units of the noise. Higher is smoother; lower keeps more noise."),
    "dictionary": ("Dictionary", "The wavelets in which the PSF is taken to be sparse. Starlets suit round features."),
    "refine": ("Refine shifts and fluxes", "Fit each star's position and flux together with the PSF: a sharper core."),
    "fit_sky": ("Fit a sky level", "Fit a constant under each stamp. When off, any sky ends up in the PSF's wings."),
    "pixel_noise": ("Noise for each pixel", "Allow for photon noise and scatter, so bright stars do not dominate."),
    "reject_outliers": ("Reject outliers", "Leave out cosmic rays, neighbours, saturation and stamps unlike the rest."),
    "penalise_coarse": ("Threshold the coarse scale", "Keeps noise out of the far wings."),
    "conserve_flux": ("Conserve flux", "Fill negative values from around them, so positivity does not widen the PSF."),
    "first_guess": ("First guess", "Where the recovery starts. The adaptive prior is the sharpest."),
    "kernel_radius": ("Kernel radius", "Half-width of the interpolation kernel, in fine samples. Wider is more exact."),
    "recovery": ("Recovery", "The algorithm that improves on the first guess."),
    "scales": ("Wavelet scales", "More scales also denoise broader features."),
    "iterations": ("Steps in a pass", "The most steps that one pass may take."),
    "reweightings": ("Reweighted passes", "Further passes that undo the threshold's shrinking of real detail."),
    "tolerance": ("Tolerance", "A pass ends once a step changes the PSF by less than this fraction."),
    "positivity": ("Positivity", "Keep the PSF from going negative."),
    "sparsity": ("Sparsity", "Apply the wavelet threshold. When off, kappa and the dictionary do nothing."),
    "noise_levels": ("Noise levels", "How the noise of the wavelet coefficients is found. Simulation is slower."),
    "realisations": ("Noise draws", "More draws make simulated noise levels steadier, and slower."),
}
CHOICE_LABELS = {
    "wavelet79": "Wavelet 7/9",
    "mad": "MAD of each scale",
    "prior": "Adaptive prior",
    "denoised": "Denoised stack",
    "stack": "Shift-and-add",
    "primal_dual": "Primal-dual",
    "forward_backward": "Forward-backward",
    "quadratic": "Quadratic fit",
}


def preset_values(preset: str) -> dict[str, Any]:
    """The settings that tell the presets apart."""
    return PAPER_PRESET if preset == PAPER else {name: getattr(Settings(), name) for name in PAPER_PRESET}


def preset_of(settings: Settings) -> str:
    matches = (name for name in (DEFAULT, PAPER) if replace(settings, **preset_values(name)) == settings)
    return next(matches, CUSTOM)


class SettingsForm(QWidget):
    """Edits `state.settings`, and follows it. `fields` holds a magicgui widget for each setting."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._is_following = False
        self.preset = ComboBox(
            choices=[DEFAULT, PAPER],
            tooltip="The default refines centroids, models the noise and rejects outliers. "
            "The paper preset is SPRITE as published. Their differences are under Advanced.",
        )
        self.preset.changed.connect(self._choose_preset)
        self.fields = {name: _field(name, value) for name, value in asdict(state.settings).items()}
        for name, field in self.fields.items():
            if isinstance(field, LineEdit):
                # A half-typed number is not yet a setting.
                field.native.editingFinished.connect(self._on_typed)
            else:
                field.changed.connect(partial(self._on_field, name))

        basic = self._form(BASIC)
        basic.insertRow(0, "Preset", self.preset.native)
        self.advanced_button = QToolButton()
        self.advanced_button.setCheckable(True)
        self.advanced_button.setStyleSheet("QToolButton { background: transparent; border: none; padding: 2px 0; }")
        self.advanced_button.setToolTip("Show every setting, and what the presets differ in.")
        self.advanced_button.toggled.connect(self._show_advanced)
        self.advanced = QWidget()
        others = [name for name in self.fields if name not in BASIC and name not in PAPER_PRESET]
        inner = QVBoxLayout(self.advanced)
        inner.setContentsMargins(12, 0, 0, 0)
        for title, names in (("What the presets differ in", PAPER_PRESET), ("Both presets", others)):
            label = heading(title)
            label.setStyleSheet("font-weight: bold;")
            inner.addWidget(label)
            inner.addLayout(self._form(names))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(basic)
        layout.addWidget(self.advanced_button, alignment=Qt.AlignmentFlag.AlignLeft)
        layout.addWidget(self.advanced)
        WheelGuard(self)
        state.events.settings.connect(self._follow)
        self._show_advanced(False)
        self._follow()

    def _form(self, names: Any) -> QFormLayout:
        form = QFormLayout()
        form.setVerticalSpacing(4)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name in names:
            field = self.fields[name]
            if isinstance(field, CheckBox):
                form.addRow(field.native)
            else:
                form.addRow(field.label, field.native)
        return form

    def _show_advanced(self, is_shown: bool) -> None:
        self.advanced_button.setText(f"{'▾' if is_shown else '▸'} Advanced")
        self.advanced.setVisible(is_shown)

    def _choose_preset(self, preset: str) -> None:
        if not self._is_following and preset != CUSTOM:
            self._state.settings = replace(self._state.settings, **preset_values(preset))

    def _on_typed(self) -> None:
        for name, field in self.fields.items():
            if isinstance(field, LineEdit):
                self._on_field(name)

    def _on_field(self, name: str, *_: Any) -> None:
        if self._is_following:
            return
        value: Any = self.fields[name].value
        if isinstance(self.fields[name], FloatSlider):
            value = round(value, 2)
        elif isinstance(self.fields[name], LineEdit):
            value = _as_number(value)
        try:
            self._state.settings = replace(self._state.settings, **{name: value})
        except InputError as error:
            self._state.status = Status(str(error), "error")
            self._follow()

    def _follow(self) -> None:
        settings = self._state.settings
        self._is_following = True
        preset = preset_of(settings)
        self.preset.choices = [DEFAULT, PAPER, CUSTOM] if preset == CUSTOM else [DEFAULT, PAPER]
        self.preset.value = preset
        for name, end in SLIDER_ENDS.items():
            self.fields[name].max = max(end, getattr(settings, name))
        for name, field in self.fields.items():
            value = getattr(settings, name)
            field.value = str(value) if isinstance(field, LineEdit) else value
        is_sparse = settings.sparsity and settings.recovery in ("primal_dual", "forward_backward")
        for name in ("kappa", "dictionary", "reweightings", "noise_levels", "penalise_coarse"):
            self.fields[name].enabled = is_sparse
        self.fields["smoothing"].enabled = settings.first_guess == "prior"
        self.fields["realisations"].enabled = is_sparse and settings.noise_levels == "simulation"
        self._is_following = False


def _as_number(text: str) -> Any:
    """The number, or the text itself for `Settings` to refuse by name."""
    try:
        return float(text)
    except ValueError:
        return text


def _field(name: str, value: Any) -> Any:
    label, tooltip = LABELS.get(name, (name.replace("_", " ").capitalize(), ""))
    common: dict[str, Any] = {"label": label, "tooltip": plain_tooltip(tooltip)}
    if name in CHOICES:
        choices = [(CHOICE_LABELS.get(choice, choice.capitalize()), choice) for choice in CHOICES[name]]
        return ComboBox(value=value, choices=choices, **common)
    if name not in RANGES:
        return CheckBox(value=value, text=label, tooltip=common["tooltip"])
    low, high = RANGES[name]
    if name in SLIDER_ENDS:
        return FloatSlider(value=value, min=low, max=max(SLIDER_ENDS[name], value), step=0.1, **common)
    if isinstance(value, int):
        return SpinBox(value=value, min=int(low), max=int(high), step=1, **common)
    return LineEdit(value=str(value), **common)
