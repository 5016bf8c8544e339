"""Local regression about the frame's trend, and its test on left-out stars."""

import numpy as np

from solver.base.arrays import Array
from solver.field.evidence import Evidence
from solver.field.grid import Neighbourhood
from solver.field.trend import Trend, blocks

# The prior sigma of a local term, relative to its pattern's RMS over the field.
TERM_SIGMA = 0.5
FOLDS = 5


class LocalFit:
    """What the trend leaves of the stars, fitted about a place by a polynomial in the trend's patterns."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self.trend = evidence, Trend(evidence)
        patterns = self.trend.patterns
        self._crossed = evidence.information @ patterns.T
        self._information = (patterns @ self._crossed).reshape(len(evidence), -1)
        self._pull = evidence.pull - (self._crossed @ self.trend.strengths(evidence.positions)[..., None])[..., 0]

    def slopes(self, places: Array, around: Neighbourhood) -> Array:
        """(places, terms - 1, patterns) amplitudes of all but the constant term about each place."""
        terms, weighted = self._terms(places, around)
        count, patterns = terms.shape[1], len(self.trend.patterns)
        pairs = (weighted[:, :, None] * terms[:, None]).reshape(len(places), count**2, -1)
        normal = blocks(pairs @ self._information, count, patterns)
        normal += np.diag(np.repeat([1e-4, *[TERM_SIGMA**-2] * (count - 1)], patterns))
        pull = weighted @ (self._pull @ self.trend.patterns.T)
        return np.linalg.solve(normal, pull.reshape(len(places), -1, 1)).reshape(pull.shape)[:, 1:]

    def predict(self, places: Array, around: Neighbourhood) -> Array:
        """(places, modes) amplitudes: a linear stand-in for moving the stars to each place and solving there."""
        weighted, slopes = self._terms(places, around)[1], self.slopes(places, around)
        count, modes = self._pull.shape
        moved = weighted[:, 1:].reshape(-1, count) @ self._crossed.reshape(count, -1)
        pull = weighted[:, 0] @ self._pull
        pull -= np.einsum("ptmk,ptk->pm", moved.reshape(*slopes.shape[:2], modes, -1), slopes)
        normal = (weighted[:, 0] @ self._evidence.information.reshape(count, -1)).reshape(-1, modes, modes)
        local = np.linalg.solve(normal + np.eye(modes), pull[..., None])[..., 0]
        return np.asarray(local + self.trend.strengths(places) @ self.trend.patterns)

    def _terms(self, places: Array, around: Neighbourhood) -> tuple[Array, Array]:
        """(places, terms, stars) terms, without and with the stars' weights."""
        offsets = self._evidence.positions - places[:, None]
        terms = around.terms(offsets).transpose(0, 2, 1)
        return terms, terms * around.weights(offsets)[:, None]


def cross_validate(evidence: Evidence, candidates: list[Neighbourhood]) -> tuple[Array, Array]:
    """Predict each star from the other folds, trend included, with each neighbourhood.

    Returns the (candidates,) geometric mean of the stars' chi-squared over that with the mean PSF, and the
    (candidates, n, 2) e1 and e2 that the predictions leave.
    """
    folds = np.arange(len(evidence)) % FOLDS
    ratios, stretch = np.empty((len(candidates), len(evidence))), np.empty((len(candidates), len(evidence), 2))
    for fold in range(FOLDS):
        left_out = folds == fold
        fit, stars = LocalFit(evidence.pick(~left_out)), evidence.pick(left_out)
        for k, around in enumerate(candidates):
            amplitudes = fit.predict(stars.positions, around)
            ratios[k, left_out] = (stars.chi_squared(amplitudes) + 1e-6) / (stars.misfit + 1e-6)
            stretch[k, left_out] = stars.stretch_left(amplitudes)
    return np.exp(np.log(np.maximum(ratios, 1e-12)).mean(axis=1)), stretch
