"""The PSF's change over a whole frame, as a polynomial in position with a prior learnt from the stars."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from solver.base.arrays import Array
from solver.field.evidence import Evidence

HIGHEST_DEGREE = 4
STARS_FOR_EACH_TERM = 4
_VARIANCES = 10.0 ** np.arange(-9, 1, 0.4)
_LIKENESSES = np.append(0, 10.0 ** np.arange(-4, 0.1, 0.4))


class Trend:
    """A polynomial in every mode.

    The terms of one degree share a prior. Part of it is even over the modes, and part follows the terms of lower
    degree, since a PSF changes in much the same few ways at every scale. The stars decide how large each part is,
    so a degree that they do not call for adds no noise.

    Attributes:
        patterns: (patterns, modes) mixtures that change independently, each as large as its RMS over the field.
    """

    def __init__(self, evidence: Evidence) -> None:
        count, modes = evidence.pull.shape
        degrees = [d for d in range(2, HIGHEST_DEGREE + 1) if (d + 1) * (d + 2) / 2 * STARS_FOR_EACH_TERM <= count]
        self._powers = np.array([(i, d - i) for d in range(max(degrees, default=1) + 1) for i in range(d + 1)])
        self._middle = evidence.positions.mean(axis=0)
        self._unit = max(float(np.ptp(evidence.positions, axis=0).max()), 1.0)
        shares = np.trace(evidence.information, axis1=1, axis2=2)
        monomials = self._monomials(evidence.positions)
        products = monomials.T @ (monomials * (shares / shares.sum())[:, None])
        # The ridge is for stars that lie along a line.
        self._orthonormal = np.linalg.inv(np.linalg.cholesky(products + 1e-10 * np.eye(len(products)))).T
        terms = monomials @ self._orthonormal
        pull, total = terms.T @ evidence.pull, evidence.information.sum(axis=0)
        pairs = (terms[:, :, None] * terms[:, None]).reshape(count, -1)
        normal = blocks(pairs.T @ evidence.information.reshape(count, -1), len(pull), modes)
        amplitudes = np.zeros_like(pull)
        for _ in range(2):
            # Each term's own pull: sub-pixel phases leak the strong terms into the weak ones.
            own = pull - (normal @ amplitudes.ravel()).reshape(pull.shape) + amplitudes @ total
            posterior = normal.copy()
            for k, precision in enumerate(self._precisions(total, own, amplitudes)):
                posterior[k * modes : (k + 1) * modes, k * modes : (k + 1) * modes] += precision
            factor = cho_factor(posterior.T, overwrite_a=True, check_finite=False)
            amplitudes = cho_solve(factor, pull.ravel(), check_finite=False).reshape(pull.shape)
        changes = amplitudes[1:]
        self._constant, self._mixing = amplitudes[0], np.linalg.eigh(changes @ total @ changes.T)[1][:, ::-1]
        self.patterns = self._mixing.T @ changes

    def strengths(self, positions: Array) -> Array:
        """(n, patterns) amplitudes of the patterns."""
        return np.asarray(self._monomials(positions) @ self._orthonormal[:, 1:] @ self._mixing)

    def at(self, positions: Array) -> Array:
        """(n, modes) amplitudes of the modes."""
        return np.asarray(self._constant + self.strengths(positions) @ self.patterns)

    def _monomials(self, positions: Array) -> Array:
        return np.asarray(np.prod(((positions - self._middle) / self._unit)[:, None] ** self._powers, axis=-1))

    def _precisions(self, information: Array, pull: Array, amplitudes: Array) -> list[Array]:
        """The inverse prior covariance of each term, by maximum likelihood with the terms taken as independent."""
        strengths, directions = np.linalg.eigh(information)
        felt = strengths > 1e-9 * strengths[-1]
        roots, directions = np.sqrt(strengths[felt]), directions[:, felt]
        degrees, identity = self._powers.sum(axis=1), np.eye(len(information))
        precisions = [identity]
        for degree in range(1, degrees.max() + 1):
            lower, seen = amplitudes[(degrees > 0) & (degrees < degree)], pull[degrees == degree] @ directions / roots
            costs = np.array([_costs(seen, 1 + v * roots**2, lower @ directions * roots) for v in _VARIANCES])
            even, like = np.unravel_index(costs.argmin(), costs.shape)
            covariance = _VARIANCES[even] * identity + _LIKENESSES[like] * lower.T @ lower
            precisions += [np.linalg.inv(covariance)] * len(seen)
        return precisions


def _costs(seen: Array, variances: Array, lower: Array) -> Array:
    """-2 log likelihood of the rows of `seen`, with covariance diag(variances) + likeness lower^T lower."""
    seen, lower = seen / np.sqrt(variances), lower / np.sqrt(variances)
    _, sizes, axes = np.linalg.svd(lower, full_matrices=False)
    extra = _LIKENESSES[:, None] * sizes**2
    squares = np.sum(seen**2) - (extra / (1 + extra)) @ np.sum((seen @ axes.T) ** 2, axis=0)
    return np.asarray(squares + len(seen) * (np.log(variances).sum() + np.log1p(extra).sum(axis=1)))


def blocks(products: Array, terms: int, size: int) -> Array:
    """Matrices of terms x terms blocks, from (..., terms**2, size**2) values."""
    lead = products.shape[:-2]
    return products.reshape(*lead, terms, terms, size, size).swapaxes(-3, -2).reshape(*lead, terms * size, terms * size)
