"""The figures and tables of the paper's experiment."""

import csv
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.figures import drawing
from solver.figures.drawing import TEXT_SIZE, central_part, draw_map, draw_psf, label, new_figure, save_figure
from solver.io.files.atomic import atomic_path, check_writable
from solver.studies.experiment import ERRORS, MAIN_METHODS, METHODS, NARROW_WEIGHT, UPSAMPLING, WIDE_WEIGHT, Findings

_COLOURS = dict(
    zip(MAIN_METHODS, (drawing.GREY, drawing.PURPLE, drawing.GREEN, drawing.RED, drawing.BLUE), strict=True)
)
_ELLIPTICITIES = {
    f"{name}{suffix}": f"{name}, weight sigma {sigma:g} px"
    for suffix, sigma in (("", NARROW_WEIGHT), ("_wide", WIDE_WEIGHT))
    for name in ("e1", "e2")
}
_REACH = 10


def ellipticity_figure(findings: Findings) -> Figure:
    """The mean and the scatter of the errors on e1 and e2."""
    figure = new_figure(11, 5.5)
    for (mean, scatter), (error, title) in zip(figure.subplots(2, 4).T, _ELLIPTICITIES.items(), strict=True):
        _plot(mean, findings, MAIN_METHODS, error, title)
        _plot(scatter, findings, MAIN_METHODS, error, title, scatter=True)
    return _with_legend(figure)


def fwhm_figure(findings: Findings) -> Figure:
    """The relative errors on the two widths, the size and the pixels."""
    figure = new_figure(11, 3.2)
    titles = {
        "fwhm_lorentzian": "Lorentzian FWHM",
        "fwhm": "Half-maximum width",
        "size": "RMS radius",
        "pixel": "Pixels",
    }
    for axes, (error, title) in zip(figure.subplots(1, 4), titles.items(), strict=True):
        _plot(axes, findings, MAIN_METHODS, error, title, percent=True)
    return _with_legend(figure)


def error_maps_figure(findings: Findings) -> Figure:
    """Each method's PSF and absolute error at the example position, at the SNR nearest 30 dB."""
    snr, examples = _examples(findings, MAIN_METHODS, 30)
    figure = new_figure(13, 4.8)
    figure.suptitle(f"PSFs and their absolute errors at {snr:g} dB", fontsize=TEXT_SIZE + 3)
    errors = {method: np.abs(psf - truth) for method, (psf, truth) in examples.items()}
    peak = max((psf.max() for psf, _ in examples.values()), default=1)
    limit = max((error.max() for error in errors.values()), default=1)
    for (above, below), method in zip(figure.subplots(2, len(MAIN_METHODS)).T, MAIN_METHODS, strict=True):
        if method in examples:
            draw_psf(above, examples[method][0], UPSAMPLING, _REACH, method, peak)
            title = f"Standard deviation {central_part(errors[method], _REACH * UPSAMPLING).std():.2g}"
            draw_map(below, errors[method], UPSAMPLING, _REACH, title, signed=False, limit=limit)
        else:
            _no_result(above, method)
            _no_result(below, method)
    return figure


def positivity_figure(findings: Findings) -> Figure:
    """Both presets with and without positivity: their ellipticity errors, and their negative values near 15 dB."""
    methods = _with_and_without("positivity")
    snr, examples = _examples(findings, methods, 15)
    figure = new_figure(11, 5.8)
    curves, maps = figure.subfigures(2, squeeze=False).flat
    for axes, (error, title) in zip(curves.subplots(1, 4), _ELLIPTICITIES.items(), strict=True):
        _plot(axes, findings, methods, error, title)
    maps.suptitle(f"Negative values at {snr:g} dB", fontsize=TEXT_SIZE + 3)
    limit = max([0, *(-psf.min() for psf, _ in examples.values())])
    for axes, method in zip(maps.subplots(1, 4), methods, strict=True):
        if method in examples:
            negative = np.maximum(-examples[method][0], 0)
            draw_map(axes, negative, UPSAMPLING, 2 * _REACH, method, signed=False, limit=limit)
            if not negative.any():
                axes.text(0, 0, "None", color="white", ha="center", va="center", fontsize=TEXT_SIZE + 1)
        else:
            _no_result(axes, method)
    return _with_legend(figure)


def reweighting_figure(findings: Findings) -> Figure:
    """Both presets with and without reweighting."""
    figure = new_figure(7, 3.2)
    titles = {"decorrelation": "1 minus the correlation with the truth", "pixel": "Pixels"}
    for axes, (error, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        _plot(axes, findings, _with_and_without("reweighting"), error, title, percent=True)
    return _with_legend(figure)


FIGURES: dict[str, Callable[[Findings], Figure]] = {
    "ellipticity": ellipticity_figure,
    "fwhm": fwhm_figure,
    "error_maps": error_maps_figure,
    "positivity": positivity_figure,
    "reweighting": reweighting_figure,
}


def _trial_rows(findings: Findings) -> Iterator[list[object]]:
    yield ["method", "snr_db", "field_x", "field_y", *ERRORS]
    for trial in findings.trials:
        place = findings.experiment.field_position(trial.position)
        yield [trial.method, trial.snr, *place, *(trial.errors[error] for error in ERRORS)]


def _summary_rows(findings: Findings) -> Iterator[list[object]]:
    yield ["method", "error", "snr_db", "mean", "standard_deviation", "count"]
    for method in METHODS:
        for error in ERRORS:
            for entries in zip(findings.experiment.snrs, *findings.statistics(method, error), strict=True):
                yield [method, error, *entries]


_TABLES = {"summary": _summary_rows, "trials": _trial_rows}


def prepare_folder(folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Make the folder, and give the paths that `save_experiment` will write. Call it before a long run."""
    place = Path(folder).expanduser()
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} could not be made ({error.strerror}); choose another.") from error
    paths = [place / f"{name}.csv" for name in _TABLES] + [place / f"{name}.png" for name in FIGURES]
    for path in paths:
        check_writable(path, overwrite=overwrite)
    return paths


def save_experiment(findings: Findings, folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write the tables as CSV and the figures as PNG, and give their paths."""
    paths = prepare_folder(folder, overwrite=overwrite)
    for path in paths:
        if path.stem in FIGURES:
            save_figure(FIGURES[path.stem](findings), path, overwrite=overwrite)
        else:
            with atomic_path(path, overwrite=overwrite) as temporary, temporary.open("w", newline="") as table:
                csv.writer(table).writerows(_TABLES[path.stem](findings))
    return paths


def _with_and_without(feature: str) -> list[str]:
    return [method for preset in ("Paper", "Default") for method in (preset, f"{preset}, no {feature}")]


def _plot(
    axes: Axes,
    findings: Findings,
    methods: Iterable[str],
    error: str,
    title: str,
    *,
    scatter: bool = False,
    percent: bool = False,
) -> None:
    for method in methods:
        mean, deviation, _ = findings.statistics(method, error)
        values = (deviation if scatter else mean) * (100 if percent else 1)
        style, colour = "o-" if method in MAIN_METHODS else "x--", _COLOURS[method.split(", no ")[0]]
        axes.plot(findings.experiment.snrs, values, style, color=colour, markersize=4, label=method)
        if np.any(values > 0):
            axes.set_yscale("log")
    quantity = "Scatter of the absolute error" if scatter else "Mean absolute error"
    label(axes, title, "SNR (dB)", quantity + " (%)" * percent)


def _with_legend(figure: Figure) -> Figure:
    lines, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, names, loc="outside upper center", ncols=len(names), fontsize=TEXT_SIZE + 1)
    return figure


def _examples(findings: Findings, methods: Iterable[str], near: float) -> tuple[float, dict[str, tuple[Array, Array]]]:
    snr = min(findings.experiment.snrs, key=lambda value: abs(value - near))
    images = {trial.method: trial.images for trial in findings.trials if trial.snr == snr and trial.images}
    return snr, {method: images[method] for method in methods if method in images}


def _no_result(axes: Axes, method: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, f"{method}:\nno result", ha="center", fontsize=TEXT_SIZE)
