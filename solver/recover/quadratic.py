"""The PSFEx-style baseline: least squares with a quadratic pull towards the first guess (J_2)."""

from collections.abc import Iterator

import numpy as np

from solver.data.settings import Settings
from solver.operators.conjugate import conjugate_gradients
from solver.recover.first_guess import FirstGuess
from solver.recover.sparse import Iterate

# The pull, as a fraction of the largest curvature. The paper gives no value.
RIDGE = 0.1


def quadratic_recovery(given: FirstGuess, settings: Settings) -> Iterator[Iterate]:
    data, first_guess = given.data.for_this_thread(), given.image
    ridge = RIDGE * given.spectral_radius
    _, gradient = data.cost_and_gradient(first_guess)
    smallest_change = settings.tolerance * np.linalg.norm(first_guess)
    previous = np.zeros(data.shape)
    steps = conjugate_gradients(lambda image: data.curvature(image) + ridge * image, -gradient.astype(float))
    for step, (correction, _) in zip(range(settings.iterations), steps, strict=False):
        image = first_guess + correction
        cost = data.cost_and_gradient(image)[0] + ridge * float(np.sum(correction**2)) / 2
        converged = bool(np.linalg.norm(correction - previous) <= smallest_change)
        yield Iterate(image, cost, (step + 1) / settings.iterations, converged)
        if converged:
            return
        previous = correction
