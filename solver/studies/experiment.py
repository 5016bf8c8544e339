"""The paper's experiment: four stamps at each point of a field and each SNR, solved by every method."""

import math
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from solver.base.arrays import Array
from solver.base.errors import InputError
from solver.base.processes import process_pool
from solver.base.tasks import finish
from solver.data.settings import Settings, baseline_settings
from solver.measure.compare import aligned_truth, pixel_error
from solver.measure.shape import measure_shape
from solver.pipeline import iterate, warm_up
from solver.result import Result
from solver.simulate.observation import Observation, simulate
from solver.simulate.source import check_ranges
from solver.simulate.telescope import Telescope

UPSAMPLING = 2
# Sigmas of the moments' weights, in detector pixels. The paper gives none, so one sees the core and one the wings.
NARROW_WEIGHT, WIDE_WEIGHT = 2.0, 7.5
ERRORS = ("e1", "e2", "e1_wide", "e2_wide", "size", "fwhm", "fwhm_lorentzian", "pixel", "decorrelation")

_PRESETS = {"Paper": Settings.paper(upsampling=UPSAMPLING), "Default": Settings(upsampling=UPSAMPLING)}
MAIN_METHODS = {
    **baseline_settings(UPSAMPLING),
    "Paper, 7/9": replace(_PRESETS["Paper"], dictionary="wavelet79"),
    **_PRESETS,
}
METHODS = {
    **MAIN_METHODS,
    **{f"{name}, no positivity": replace(settings, positivity=False) for name, settings in _PRESETS.items()},
    **{f"{name}, no reweighting": replace(settings, reweightings=0) for name, settings in _PRESETS.items()},
}


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The size of an experiment. The defaults are the paper's.

    Attributes:
        grid: Field positions along each axis.
        snrs: In decibels.
        size: A stamp's side, in pixels.
    """

    grid: int = 18
    snrs: tuple[float, ...] = (10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)
    size: int = 84
    seed: int = 0

    def __post_init__(self) -> None:
        check_ranges(vars(self), {"grid": (1, 100), "size": (15, 256), "seed": (0, 2**32)})
        if not self.snrs:
            raise InputError("The experiment has no SNR; give at least one, in decibels.")
        for snr in self.snrs:
            Observation(snr=snr)
        object.__setattr__(self, "snrs", tuple(sorted(set(map(float, self.snrs)))))

    @classmethod
    def quick(cls) -> "Experiment":
        """Nine positions, three SNRs and smaller stamps."""
        return cls(grid=3, snrs=(10.0, 20.0, 30.0), size=42)

    def field_position(self, position: int) -> tuple[float, float]:
        """The (x, y) of a numbered position: the middle of its cell of the field."""
        row, column = divmod(position, self.grid)
        return (2 * column + 1) / self.grid - 1, (2 * row + 1) / self.grid - 1

    @property
    def example_position(self) -> int:
        """The position whose images are kept."""
        return self.grid // 2 * (self.grid + 1)


@dataclass(frozen=True, eq=False)
class Trial:
    """One method on one set of stamps.

    Attributes:
        errors: The absolute value of each of `ERRORS`; NaN where it is undefined or the method found no star.
            Those of the size, the widths and the pixels are relative. "decorrelation" is 1 minus Pearson's r.
        images: The PSF and the aligned truth, at the example position only.
    """

    method: str
    snr: float
    position: int
    errors: dict[str, float]
    images: tuple[Array, Array] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Findings:
    """The trials finished so far."""

    experiment: Experiment
    trials: tuple[Trial, ...] = field(default=(), repr=False)

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return len(self.trials) / (self.experiment.grid**2 * len(self.experiment.snrs) * len(METHODS))

    def statistics(self, method: str, error: str) -> tuple[Array, Array, Array]:
        """At each SNR: an error's mean over the field, its standard deviation, and how many trials define it."""
        found: dict[float, list[float]] = {snr: [] for snr in self.experiment.snrs}
        for trial in self.trials:
            if trial.method == method and math.isfinite(trial.errors[error]):
                found[trial.snr].append(trial.errors[error])
        return (
            np.array([np.mean(values) if values else np.nan for values in found.values()]),
            np.array([np.std(values, ddof=1) if len(values) > 1 else np.nan for values in found.values()]),
            np.array([len(values) for values in found.values()]),
        )


def iterate_experiment(experiment: Experiment, *, workers: int | None = 1) -> Generator[Findings, None, None]:
    """Yield the findings so far, many times a second; stop iterating to cancel. The last holds them all.

    With several workers, or None for one on each core, the trials run in new processes, and give the same findings.
    """
    check_ranges({"workers": 1 if workers is None else workers}, {"workers": (1, 1024)})
    # In this order a run that is stopped early has its example images, and has sampled the whole field.
    shuffled = np.random.default_rng(experiment.seed).permutation(experiment.grid**2).tolist()
    positions = dict.fromkeys([experiment.example_position, *shuffled])
    cases = [(position, snr) for position in positions for snr in experiment.snrs]
    findings = Findings(experiment)
    batches = _in_turn(experiment, cases) if workers == 1 else _in_parallel(experiment, cases, workers)
    with closing(batches):
        for trials in batches:
            if trials:
                ordered = sorted([*findings.trials, *trials], key=lambda trial: (trial.position, trial.snr))
                findings = Findings(experiment, tuple(ordered))
            yield findings


def _in_turn(experiment: Experiment, cases: list[tuple[int, float]]) -> Generator[list[Trial], None, None]:
    for position, snr in cases:
        yield (yield from _run_case(experiment, position, snr))


def _in_parallel(
    experiment: Experiment, cases: list[tuple[int, float]], workers: int | None
) -> Generator[list[Trial], None, None]:
    with process_pool(workers, len(cases), warm_up, "use fewer workers") as pool:
        pending = {pool.submit(_finish_case, experiment, *case) for case in cases}
        while pending:
            done, pending = wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
            yield [trial for future in done for trial in future.result()]


def _finish_case(experiment: Experiment, position: int, snr: float) -> list[Trial]:
    return finish(_run_case(experiment, position, snr))


def _run_case(experiment: Experiment, position: int, snr: float) -> Generator[list[Trial], None, list[Trial]]:
    """Every method on the same stamps. It yields no trials, but does so after each step of a solve."""
    x, y = experiment.field_position(position)
    observation = Observation(size=experiment.size, snr=snr)
    stamps = simulate(Telescope(field_x=x, field_y=y), observation, experiment.seed * experiment.grid**2 + position)
    trials = []
    latest: dict[str, Result] = {}
    for method, settings in METHODS.items():
        try:
            for step in iterate(stamps, settings, previous=latest.get(settings.first_guess)):
                yield []
                if step.stage == "done":
                    latest[settings.first_guess] = result = step.result()
        except InputError:
            trials.append(Trial(method, snr, position, dict.fromkeys(ERRORS, math.nan)))
            continue
        assert stamps.truth is not None
        aligned = aligned_truth(stamps.truth, result.psf, UPSAMPLING)
        images = (result.psf, aligned) if position == experiment.example_position else None
        trials.append(Trial(method, snr, position, psf_errors(result.psf, aligned), images))
    return trials


def psf_errors(psf: Array, aligned: Array, upsampling: int = UPSAMPLING) -> dict[str, float]:
    """Each of `ERRORS` for a PSF against the truth on the same grid."""
    found, true = (measure_shape(image, upsampling, weight_sigma=NARROW_WEIGHT) for image in (psf, aligned))
    found_wide, true_wide = (measure_shape(image, upsampling, weight_sigma=WIDE_WEIGHT) for image in (psf, aligned))
    return {
        "e1": abs(found.e1 - true.e1),
        "e2": abs(found.e2 - true.e2),
        "e1_wide": abs(found_wide.e1 - true_wide.e1),
        "e2_wide": abs(found_wide.e2 - true_wide.e2),
        **{name: abs(getattr(found, name) / getattr(true, name) - 1) for name in ("size", "fwhm", "fwhm_lorentzian")},
        "pixel": pixel_error(psf, aligned),
        "decorrelation": 1 - float(np.corrcoef(psf.ravel(), aligned.ravel())[0, 1]),
    }
