"""Smooth patterns over the prior's lattice. Lengths are in lattice spacings."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from solver.base.arrays import Array

# Angular orders of the low aberrations: coma, astigmatism and trefoil.
ORDERS = (1, 2, 3)
HALO = -1
PROFILE_STEP = 0.05
EVEN_KNOTS = 24
KNOT_GROWTH = 1.15
HALO_WIDTHS = 2.0 ** np.arange(1, 7)
# The strength of the r^-3 wings that a sharp-edged pupil gives a PSF of unit flux is about half of this.
HALO_STRENGTH = 0.2
HARMONIC_REACH = 9.0
LOBE_RADII = np.array([14.0, 28.0])


class Modes:
    """A central point, broad haloes, round rings, and rings and wide lobes that vary as cos or sin of m theta.

    Attributes:
        radii: Where each mode lies.
        orders: Its m, or `HALO` for the point and the haloes.
        lobes: True for the wide lobes.
        profile_radii, round_profiles: A table of the round modes, which come first.
    """

    def __init__(self, nodes: Array) -> None:
        radius = np.hypot(nodes[:, 0], nodes[:, 1])
        self.profile_radii = table = np.arange(0, radius.max() + 2 * PROFILE_STEP, PROFILE_STEP)
        rings, ring_radii = _rings(table)
        haloes = np.column_stack([table == 0, HALO_STRENGTH * (HALO_WIDTHS**2 + table[:, None] ** 2) ** -1.5])
        self.round_profiles = np.column_stack([haloes, rings])
        near, inner = table[table <= 2 * LOBE_RADII[-1]], ring_radii <= HARMONIC_REACH
        self._harmonic_profiles = np.column_stack([rings[: len(near), inner], _lobes(near)])
        harmonic_radii = np.concatenate([ring_radii[inner], LOBE_RADII])
        self.radii = np.concatenate([np.zeros(haloes.shape[1]), ring_radii, np.tile(harmonic_radii, 2 * len(ORDERS))])
        counts = [haloes.shape[1], len(ring_radii)] + [2 * len(harmonic_radii)] * len(ORDERS)
        self.orders = np.repeat([HALO, 0, *ORDERS], counts)
        self.lobes = (self.orders > 0) & (self.radii > HARMONIC_REACH)

        turns = [np.sqrt(2) * part for m in ORDERS for part in _turns(nodes, radius, m)]
        reached = np.flatnonzero(radius < near[-1])
        below, above = np.divmod(radius / PROFILE_STEP, 1)
        below = below.astype(np.int32)
        # Round profiles are interpolated; for the weaker harmonic ones the nearest entry is close enough.
        nearest = below[reached] + (above[reached] > 0.5)
        everywhere = np.arange(len(nodes))
        values = [1 - above, above, *(turn[reached] for turn in turns)]
        rows = [everywhere, everywhere, *[reached] * len(turns)]
        columns = [below, below + 1, *(len(table) + nearest * len(turns) + i for i in range(len(turns)))]
        self._spread = sparse.csr_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(nodes), len(table) + len(near) * len(turns)),
        )
        self._gather = self._spread.T

    def forward(self, amplitudes: Array) -> Array:
        """The value at each node."""
        count = self.round_profiles.shape[1]
        harmonic = self._harmonic_profiles @ amplitudes[count:].reshape(2 * len(ORDERS), -1).T
        return np.asarray(self._spread @ np.concatenate([self.round_profiles @ amplitudes[:count], harmonic.ravel()]))

    def adjoint(self, nodes: Array) -> Array:
        return self._project(self._gather @ nodes, self.round_profiles, self._harmonic_profiles)

    def weighted_norms(self, weights: Array) -> Array:
        """The sum over the nodes of `weights` times each mode squared."""
        length = len(self.profile_radii)
        tables = np.concatenate([self._gather[:length] @ weights, self._gather[length:].power(2) @ weights])
        return self._project(tables, self.round_profiles**2, self._harmonic_profiles**2)

    def matrix(self, chosen: Array) -> Array:
        """(len(chosen), modes) values at some nodes."""
        harmonics = 2 * len(ORDERS)
        spread, length = self._spread[chosen], len(self.profile_radii)
        blocks = [spread[:, length + i :: harmonics] @ self._harmonic_profiles for i in range(harmonics)]
        return np.column_stack([spread[:, :length] @ self.round_profiles, *blocks])

    @staticmethod
    def _project(tables: Array, round_profiles: Array, harmonic_profiles: Array) -> Array:
        length = len(round_profiles)
        harmonic = tables[length:].reshape(len(harmonic_profiles), -1).T @ harmonic_profiles
        return np.concatenate([tables[:length] @ round_profiles, harmonic.ravel()])


def _turns(nodes: Array, radius: Array, order: int) -> tuple[Array, Array]:
    direction = ((nodes[:, 1] + 1j * nodes[:, 0]) / np.maximum(radius, 1e-9)) ** order
    return direction.real, direction.imag


def _rings(radius: Array) -> tuple[Array, Array]:
    """Cubic B-splines in radius, a spacing apart near the centre and wider beyond, and where each peaks."""
    knots = list(np.arange(-3, EVEN_KNOTS + 1.0))
    while knots[-4] < radius.max():
        knots.append(knots[-1] + KNOT_GROWTH * (knots[-1] - knots[-2]))
    splines = BSpline.design_matrix(radius, np.array(knots), 3, extrapolate=True).toarray()
    splines[:, 2] += splines[:, 0]  # mirrored, so that the profile is smooth at the centre
    # A spline as wide as several spacings stands for the mean of that many independent rings.
    return splines[:, 1:] / np.sqrt(np.diff(knots)[3:-1]), np.array(knots[3:-2])


def _lobes(radius: Array) -> Array:
    """Bumps two octaves wide on the wings' r^-3 fall."""
    radius = np.maximum(radius[:, None], 1)
    return np.asarray(np.cos(np.pi / 2 * np.clip(np.log2(radius / LOBE_RADII), -1, 1)) ** 2 / radius**3)
