"""Two ways to minimise J_1(x0 + Delta) + |thresholds * Phi Delta|_1, with x0 + Delta kept from going negative."""

from abc import ABC, abstractmethod

import numpy as np

from solver.base.arrays import Array
from solver.operators.dictionaries import Dictionary

RELAXATION = 1.4
# The dual variable is warm-started, so the inner proximity operator needs few steps.
INNER_STEPS = 2


class Splitting(ABC):
    """Holds the correction Delta, and moves it one step at a time.

    Attributes:
        step_size: The paper's mu, the inverse of the spectral radius of M^T M.
        floor: The lowest value of Delta, or None without positivity.
    """

    def __init__(self, dictionary: Dictionary, step_size: float, floor: Array | None) -> None:
        self.dictionary, self.step_size, self.floor = dictionary, step_size, floor
        self.correction = np.zeros(dictionary.shape[1:], np.float32)
        self._dual, self._bands, self._upper, self._lower = np.zeros((4, *dictionary.shape), np.float32)
        self._removed, self._work = np.zeros((2, *self.correction.shape), np.float32)
        self._penalised = False

    def _set_bounds(self, bounds: Array) -> None:
        self._upper[:] = bounds
        np.negative(self._upper, out=self._lower)
        self._penalised = bool(self._upper.any())

    def _shrink(self, image: Array, dual_step: float) -> None:
        """One projected step on the dual variable; `_removed` is then what the penalty takes from `image`."""
        if not self._penalised:
            return
        np.subtract(image, self._removed, out=self._work)
        self._work *= dual_step / self.dictionary.spectral_radius
        self._dual += self.dictionary.forward(self._work, out=self._bands)
        np.minimum(self._dual, self._upper, out=self._dual)
        np.maximum(self._dual, self._lower, out=self._dual)
        self.dictionary.adjoint(self._dual, out=self._removed)

    def _project(self, image: Array) -> None:
        if self.floor is not None:
            np.maximum(image, self.floor, out=image)

    @abstractmethod
    def set_thresholds(self, thresholds: Array) -> None:
        """Set the weight of each coefficient in the penalty."""

    @abstractmethod
    def advance(self, gradient: Array) -> None:
        """Take a step, given the data term's gradient at the current correction. The gradient is overwritten."""


class ForwardBackward(Splitting):
    """The paper's generalized forward-backward, with equal weights for the penalty and the constraint.

    The splitting is that of Raguet, Fadili and Peyre (2013).
    """

    def __init__(self, dictionary: Dictionary, step_size: float, floor: Array | None) -> None:
        super().__init__(dictionary, step_size, floor)
        self._sparse, self._positive, self._trial = np.zeros((3, *self.correction.shape), np.float32)

    def set_thresholds(self, thresholds: Array) -> None:
        self._set_bounds(2 * self.step_size * thresholds)

    def advance(self, gradient: Array) -> None:
        reflected, trial = gradient, self._trial
        reflected *= -self.step_size
        reflected += self.correction
        reflected += self.correction
        np.subtract(reflected, self._sparse, out=trial)
        for _ in range(INNER_STEPS):
            self._shrink(trial, dual_step=1.8)
        trial -= self._removed
        self._relax(self._sparse, trial)
        np.subtract(reflected, self._positive, out=trial)
        self._project(trial)
        self._relax(self._positive, trial)
        np.add(self._sparse, self._positive, out=self.correction)
        self.correction /= 2

    def _relax(self, auxiliary: Array, proximal: Array) -> None:
        proximal -= self.correction
        proximal *= RELAXATION
        auxiliary += proximal


class PrimalDual(Splitting):
    """A three-operator primal-dual splitting: one analysis and one adjoint a step, with no inner loop.

    It is of the family that Condat (2013) describes.
    """

    def __init__(self, dictionary: Dictionary, step_size: float, floor: Array | None) -> None:
        super().__init__(dictionary, step_size, floor)
        self._unconstrained = np.zeros_like(self.correction)
        self._project(self.correction)

    def set_thresholds(self, thresholds: Array) -> None:
        self._set_bounds(self.step_size * thresholds)

    def advance(self, gradient: Array) -> None:
        descended, reflected = gradient, self._unconstrained
        descended *= -self.step_size
        descended += self.correction
        np.subtract(self.correction, self._unconstrained, out=reflected)
        reflected += descended
        self._shrink(reflected, dual_step=1.0)
        np.subtract(descended, self._removed, out=self._unconstrained)
        self.correction[:] = self._unconstrained
        self._project(self.correction)
