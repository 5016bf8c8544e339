"""A whole detector frame, whose PSF varies from place to place."""

from dataclasses import dataclass, replace

import numpy as np

from solver.base.arrays import Array
from solver.base.limits import MAX_STAMPS
from solver.data.stamps import Truth
from solver.simulate.observation import NOISE, Observation, draw_star, flux_for_snr, random_generator
from solver.simulate.source import Source, check_ranges

# Each star is drawn this many pixels from its centre.
_REACH = 40
_FRAME_SIDES = (16, 10_000)


@dataclass(frozen=True, eq=False)
class SimulatedFrame:
    """A frame that spans a source's whole field.

    Attributes:
        data: (rows, columns), in electrons.
        positions: (n, 2) place of each star, as (row, column).
        fluxes: (n,) whole fluxes, far wings included.
    """

    data: Array
    positions: Array
    fluxes: Array
    source: Source

    def source_at(self, position: Array | tuple[float, float]) -> Source:
        """The source as seen at this (row, column)."""
        up, across = np.clip(2 * np.asarray(position) / (np.array(self.data.shape) - 1) - 1, -1, 1)
        return replace(self.source, field_x=float(across), field_y=float(up))

    def truth_at(
        self,
        position: Array | tuple[float, float],
        stamp_shape: tuple[int, int] = (41, 41),
        upsampling: int | None = None,
    ) -> Truth:
        """The true PSF at this (row, column), whether or not a star lies there."""
        return self.source_at(position).truth(stamp_shape, upsampling)


def simulate_frame(
    source: Source,
    shape: tuple[int, int] = (1024, 1024),
    *,
    count: int = 200,
    snr: float = 30.0,
    flux_spread: float = 0.5,
    sky: float = 10.0,
    photon_noise: bool = True,
    seed: int = 0,
) -> SimulatedFrame:
    """Scatter `count` stars at random over a flat sky, so that some blend or touch an edge.

    The options are those of `Observation`; `snr` holds at the source's own field position.
    """
    options = {"count": count, "snr": snr, "flux_spread": flux_spread, "sky": sky}
    ranges = {name: Observation.RANGES[name] for name in options} | {"count": (0, MAX_STAMPS)}
    check_ranges(options, ranges)
    for side in shape:
        check_ranges({"frame side": side}, {"frame side": _FRAME_SIDES})
    random = random_generator(seed)
    positions = random.uniform(0, np.array(shape) - 1, (count, 2))
    fluxes = flux_for_snr(source.profile(_REACH), snr) * np.exp(flux_spread * random.normal(size=count))
    frame = SimulatedFrame(np.zeros(shape), positions, fluxes, source)
    for position, flux in zip(positions, fluxes, strict=True):
        low, high = np.maximum(position.astype(int) - _REACH, 0), position.astype(int) + _REACH + 1
        patch = frame.data[low[0] : high[0], low[1] : high[1]]
        patch += flux * draw_star(frame.source_at(position).profile(_REACH), patch.shape, position - low)
    light = random.poisson(frame.data) if photon_noise else frame.data
    return replace(frame, data=light + random.normal(sky * NOISE, NOISE, shape))
