"""Kinds of PSF that real telescopes give, each as a typical example and as random draws about it."""

from dataclasses import replace
from typing import Any, NamedTuple

from solver.simulate.observation import Observation, random_generator
from solver.simulate.telescope import Telescope


class Family(NamedTuple):
    """A typical telescope, with the side of stamp and the upsampling that suit it."""

    telescope: Telescope
    size: int
    upsampling: int = 2


_SPACE = Telescope(pixel_response=True)
_GROUND = replace(_SPACE, diameter=2.0, obscuration=0.25, pixel_size=0.15, field_variation=0.0)

FAMILIES = {
    "Seeing": Family(replace(_GROUND, seeing=3.0, astigmatism=120.0), 31),
    "Aberrated": Family(replace(_SPACE, defocus=90.0, astigmatism=70.0, coma=120.0, trefoil=40.0), 35),
    "Adaptive optics": Family(replace(_GROUND, pixel_size=0.04, seeing=10.0, corrected=0.15), 55),
    "Trailed": Family(replace(_GROUND, seeing=2.2, trail=10.0, trail_angle=30.0), 39),
    "Donut": Family(replace(_GROUND, obscuration=0.4, seeing=1.8, defocus=1600.0, coma=80.0), 51),
    "Narrower than a pixel": Family(replace(_SPACE, pixel_size=0.25, seeing=0.4), 17, 3),
}
_VARIED = ("defocus", "astigmatism", "coma", "trefoil", "seeing", "corrected", "trail")


def draw_family(name: str, seed: int) -> tuple[Telescope, Observation]:
    """A telescope within 30% of the family's own, and 15 to 60 bright stars with photon noise, on a sky or not."""
    family, random = FAMILIES[name], random_generator(seed)
    changes: dict[str, Any] = {key: getattr(family.telescope, key) * random.uniform(0.7, 1.3) for key in _VARIED}
    observation = Observation(
        count=int(random.integers(15, 61)),
        size=family.size,
        snr=random.uniform(25, 40),
        flux_spread=0.5,
        photon_noise=True,
        sky=10.0 * random.integers(2),
    )
    return replace(family.telescope, trail_angle=random.uniform(-90, 90), **changes), observation
