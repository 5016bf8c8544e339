"""Conjugate gradients as a generator; SciPy's cannot be watched and stopped between steps."""

from collections.abc import Callable, Iterator

import numpy as np

from solver.base.arrays import Array

Operator = Callable[[Array], Array]


def conjugate_gradients(
    apply: Operator, right_side: Array, precondition: Operator | None = None
) -> Iterator[tuple[Array, float]]:
    """Yield each iterate x of apply(x) = right_side, with the fall in x A x - 2 b x that its step brought."""
    solution = np.zeros_like(right_side)
    residual = right_side
    direction, previous = np.zeros_like(solution), np.inf
    while True:
        descent = residual if precondition is None else precondition(residual)
        power = float(np.vdot(residual, descent))
        direction = descent + power / previous * direction
        applied = apply(direction)
        curvature = float(np.vdot(direction, applied))
        if not (power > 0 and curvature > 0):
            yield solution, 0.0
            return
        solution = solution + power / curvature * direction
        residual = residual - power / curvature * applied
        previous = power
        yield solution, power**2 / curvature
