"""Stars whose PSF depends on their colour, their brightness or the time."""

from dataclasses import replace

import numpy as np

from solver.base.errors import InputError
from solver.data.stamps import Stamps
from solver.simulate.observation import NOISE, draw_star, flux_for_snr, random_generator
from solver.simulate.telescope import Telescope

CAUSES = ("colour", "flux", "time", "none")
FIRST_MJD = 61000.0


def simulate_varying(
    telescope: Telescope,
    cause: str,
    count: int = 80,
    shape: tuple[int, int] = (25, 25),
    snr: float = 30.0,
    seed: int = 0,
) -> tuple[Stamps, list[Telescope]]:
    """Stamps with the properties "colour" and "time", and the telescope that each star was seen with.

    With the colour the wavelength changes by 16%, with the flux a blur grows as in the brighter-fatter effect, and
    with the time the focus drifts through its best by 120 nm.
    """
    if cause not in CAUSES:
        raise InputError(f"The simulator's cause is {cause!r}; choose one of {', '.join(CAUSES)}.")
    random = random_generator(seed)
    colour, time, brightness = random.uniform(0.3, 1.9, count), random.uniform(0, 1, count), 8 ** random.random(count)
    changes = {
        "colour": ("wavelength", telescope.wavelength * (0.89 + 0.1 * colour)),
        "flux": ("seeing", telescope.seeing + 0.06 * brightness**0.6),
        "time": ("defocus", telescope.defocus + 120 * (time - 0.5)),
        "none": ("defocus", np.full(count, telescope.defocus)),
    }
    name, values = changes[cause]
    own = [replace(telescope, **{name: value}) for value in values.tolist()]
    centres = (np.array(shape) - 1) / 2 + random.uniform(-0.5, 0.5, (count, 2))
    stars = np.array(
        [draw_star(each.profile(max(shape)), shape, centre) for each, centre in zip(own, centres, strict=True)]
    )
    stars *= flux_for_snr(telescope.profile(max(shape)), snr) * (brightness / 3)[:, None, None]
    properties = {"colour": colour, "time": FIRST_MJD + time}
    return Stamps(
        stars + random.normal(0, NOISE, stars.shape), properties=properties, pixel_scale=telescope.pixel_size
    ), own
