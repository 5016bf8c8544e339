"""The search for the parameters of an optical model that best match a PSF."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from solver.analysis.optical_model import OpticalModel
from solver.base.arrays import Array
from solver.simulate.pupil import orders

_STARTS, _FINALISTS = 16, 4
# In waves: the scatter of the starts' terms, and their defocus, from nearly perfect optics to a small donut.
_SCATTERS, _DEFOCUSES = (0.03, 0.07), (0.0, 0.0, 0.2, 0.6)


class Minimum(NamedTuple):
    cost: float
    parameters: Array


def search(model: OpticalModel, seen: Array, blur: float, upsampling: int) -> Generator[float, None, list[Minimum]]:
    """The deepest minima, the best first. Starts descend under a `blur`, in pixels, which leaves fewer minima."""
    random, ends = np.random.default_rng(0), []
    blurred = ndimage.gaussian_filter(seen, blur * upsampling, mode="nearest")
    for k in range(_STARTS):
        yield k / _STARTS
        start = np.array([0, 0, *random.normal(0, _SCATTERS[k % 2], len(model.terms) - 2), 0.03, 1])
        start[2] += _DEFOCUSES[k // 2 % 4]
        ends.append(descend(model, seen, descend(model, blurred, start, 8, blur**2).parameters, 4))
    return finished(model, seen, sorted(ends, key=lambda end: end.cost)[:_FINALISTS])


def finished(model: OpticalModel, seen: Array, starts: list[Minimum]) -> list[Minimum]:
    """Starts of one cost are one minimum, or twins, and only the first is followed down."""
    distinct = [each for k, each in enumerate(starts) if k == 0 or each.cost > 1.01 * starts[k - 1].cost]
    return sorted((descend(model, seen, start.parameters, 30) for start in distinct), key=lambda end: end.cost)


def twin(parameters: Array) -> Array:
    """With every even term reversed. It gives the same PSF through a pupil that looks the same upside down."""
    signs = [1 if orders(noll)[0] % 2 else -1 for noll in range(2, len(parameters))]
    return np.asarray(parameters * [*signs, 1, 1])


def descend(model: OpticalModel, target: Array, start: Array, steps: int, extra_variance: float = 0.0) -> Minimum:
    """Damped Gauss-Newton steps on the sum of squares."""
    images, damping = model(start, extra_variance), 1e-2
    cost = float(np.sum((target - images[0]) ** 2))
    for _ in range(steps):
        jacobian = images[1:].reshape(len(start), -1)
        normal, right_side = jacobian @ jacobian.T, jacobian @ (target - images[0]).ravel()
        normal += damping * np.trace(normal) / len(start) * np.eye(len(start))
        # A blur that is at zero, and would go below it, stays out of the step.
        free = np.ones(len(start), bool)
        free[-2] = start[-2] > 0 or np.linalg.solve(normal, right_side)[-2] > 0
        trial = start.copy()
        trial[free] += np.linalg.solve(normal[np.ix_(free, free)], right_side[free])
        trial[-2] = max(trial[-2], 0)
        tried = model(trial, extra_variance)
        gain = cost - float(np.sum((target - tried[0]) ** 2))
        if gain > 0:
            start, images, cost, damping = trial, tried, cost - gain, damping / 5
        else:
            damping *= 10
        if 0 <= gain < 1e-5 * cost:
            break
    return Minimum(cost, start)
