"""The stars of the guided tour, and what the solver makes of them as each part of the method is switched on."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import solver
from solver.base.arrays import Array
from solver.data.settings import Settings, baseline_settings
from solver.data.stamps import Stamps, Truth
from solver.measure.compare import aligned_truth, pixel_error
from solver.operators.dictionaries import make_dictionary
from solver.recover.noise_levels import mad_levels
from solver.result import Result
from solver.simulate import Observation, Telescope
from solver.simulate.varying import simulate_varying
from solver.stars.data_term import DataTerm
from solver.stars.stars import Stars

UPSAMPLING = 2
TELESCOPE = Telescope()
OBSERVATION = Observation(count=4, size=41, dither="grid", snr=25)
SOLVES = {
    "stack": baseline_settings(UPSAMPLING)["Shift-and-add"],
    "first guess": Settings.paper(upsampling=UPSAMPLING, recovery="none", positivity=False),
    "least squares": Settings.paper(upsampling=UPSAMPLING, sparsity=False, positivity=False),
    "sparse": Settings.paper(upsampling=UPSAMPLING, positivity=False, reweightings=0),
    "positive": Settings.paper(upsampling=UPSAMPLING, reweightings=0),
    "reweighted": Settings.paper(upsampling=UPSAMPLING),
    "default": Settings(upsampling=UPSAMPLING),
}


@dataclass(frozen=True, eq=False)
class Solve:
    """A result, the truth on its grid, and the pixel error of the first guess and of each step after it."""

    result: Result
    truth: Array
    errors: Array

    @property
    def psf(self) -> Array:
        return self.result.psf

    @property
    def error(self) -> float:
        return pixel_error(self.psf, self.truth)

    @property
    def error_map(self) -> Array:
        """PSF minus truth, in percent of the truth's peak."""
        return np.asarray(100 * (self.psf - self.truth) / self.truth.max())


def run(stamps: Stamps, name: str) -> Generator[None, None, Solve]:
    """One of `SOLVES`. It yields after each step, so that it can be stopped."""
    assert stamps.truth is not None
    images = []
    for step in solver.iterate(stamps, SOLVES[name]):
        if step.stage == "recovery":
            images.append(step.psf)
        yield None
    result = step.result()
    errors = []
    for image in (result.first_guess, *images):
        errors.append(pixel_error(image, aligned_truth(stamps.truth, image, UPSAMPLING)))
        yield None
    return Solve(result, aligned_truth(stamps.truth, result.psf, UPSAMPLING), np.array(errors))


class Coloured(NamedTuple):
    """Stars of many colours, solved as one PSF and as a varying one, and the truth of the reddest."""

    constant: Result
    varying: Result
    truth: Truth


def run_coloured(seed: int) -> Generator[None, None, Coloured]:
    stamps, telescopes = simulate_varying(TELESCOPE, "colour", count=32, seed=seed)
    results = []
    for names in ((), ("colour",)):
        for step in solver.iterate(stamps, Settings(upsampling=UPSAMPLING, vary_with=names)):  # noqa: B007
            yield None
        results.append(step.result())
    return Coloured(results[0], results[1], telescopes[stamps.properties["colour"].argmax()].truth())


def misfit_scales(first_guess: Result) -> Array:
    """The detail scales of what the first guess leaves unexplained, in units of the noise that the solver finds."""
    settings = first_guess.settings
    data = DataTerm(Stars.of(first_guess.stamps, first_guess.estimates), UPSAMPLING, settings.kernel_radius)
    _, gradient = data.cost_and_gradient(first_guess.psf.astype(np.float32))
    dictionary = make_dictionary(settings.dictionary, gradient.shape, settings.scales)
    return np.asarray(-dictionary.forward(gradient) / mad_levels(gradient, dictionary, None))[:-1]
