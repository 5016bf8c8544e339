"""Where a PSF jumps, as it does between the panels of a mosaic or at a refocus. A polynomial would ring there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solver.base.arrays import Array
from solver.data.properties import FLUX
from solver.data.terms import STARS_FOR_EACH_TERM, Axis, Terms
from solver.variation.equations import own_scatter

MOST_SEAMS = 6
# In chi-squared. The best of a few hundred places gains about 10 by chance.
WORTH_A_SEAM = 25.0
# The terms of a polynomial in x and y, from the second degree to the sixth.
RIVAL_TERMS = (6, 10, 15, 21, 28)


def seam_axes(axes: Sequence[Axis], values: Mapping[str, Array], sizes: Array, variances: Array) -> list[Axis]:
    """An axis for each jump in the stars' `sizes`, if jumps describe those better than any polynomial does."""
    count, smooth = len(sizes), [axis for axis in axes if not axis.levels and axis.most > 2 and axis.name != FLUX]
    if not smooth:
        return []

    def left(terms: Terms) -> tuple[Array, Array, Array]:
        """The whitened residuals, an orthonormal basis of the terms, and the root weights, after a robust fit."""
        design, roots = terms.at(values, count), (variances + np.var(sizes)) ** -0.5
        for _ in range(3):
            misfit = sizes - design @ np.linalg.lstsq(design * roots[:, None], sizes * roots)[0]
            roots = np.maximum(variances + own_scatter(misfit, variances), misfit**2 / 9) ** -0.5
        basis = np.linalg.qr(design * roots[:, None])[0]
        return sizes * roots - basis @ (basis.T @ (sizes * roots)), basis, roots

    found: list[Axis] = []
    quadratic = [replace(axis, most=min(axis.most, 2)) for axis in axes]
    while True:
        misfit, basis, roots = left(Terms.of([*quadratic, *found], 6 + 4 * len(found)))
        jumps = [_best_jump(values[axis.name], misfit, basis, roots) for axis in smooth]
        (gain, place), axis = max(zip(jumps, smooth, strict=True), key=lambda each: each[0])
        if gain < WORTH_A_SEAM or len(found) == MOST_SEAMS:
            break
        found.append(replace(axis, most=1, seam=place))
    if not found:
        return []

    def criterion(whitened: Array, terms: Array, own_roots: Array) -> float:
        """The Bayesian information criterion (Schwarz 1978), with one set of errors for every fit."""
        return float(np.sum(np.square(whitened / own_roots * roots).clip(0, 25)) + terms.shape[1] * np.log(count))

    polynomials = (left(Terms.of(axes, min(count // STARS_FOR_EACH_TERM, most))) for most in RIVAL_TERMS)
    # The place of each seam was fitted too.
    with_seams = criterion(misfit, basis, roots) + len(found) * np.log(count)
    return found if with_seams < min(criterion(*each) for each in polynomials) else []


def _best_jump(values: Array, misfit: Array, basis: Array, roots: Array) -> tuple[float, float]:
    """The most chi-squared that one jump gains beside the basis, and where it lies."""
    order = np.argsort(values)
    values, misfit, basis, roots = (each[order] for each in (values, misfit, basis, roots))
    lengths = np.cumsum(roots**2) - np.sum(np.cumsum(basis * roots[:, None], axis=0) ** 2, axis=1)
    gains = (np.cumsum(misfit * roots) ** 2 / np.maximum(lengths, 1e-6 * np.sum(roots**2)))[:-1] * (np.diff(values) > 0)
    gains[: STARS_FOR_EACH_TERM - 1] = gains[1 - STARS_FOR_EACH_TERM :] = 0
    return float(gains.max()), float(values[gains.argmax() : gains.argmax() + 2].mean())
