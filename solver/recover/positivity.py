"""Making an image non-negative without adding light."""

import numpy as np
from scipy import fft

from solver.base.arrays import Array

ROUNDS = 12
# In detector pixels. Light is taken from close by if there is any, and from further off if not.
REACHES = (0.7, 2.0, 6.0)


def fill_from_surroundings(image: Array, upsampling: int) -> Array:
    """The image clipped at zero, with the light that this adds taken back from around it.

    Plain clipping turns noise in dark rings and wings into light, and so makes the PSF look larger.
    """
    shape = tuple(fft.next_fast_len(side + 8 * upsampling, True) for side in image.shape)
    frequency_squared = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    spreading = np.mean([np.exp(-2 * (np.pi * reach * upsampling) ** 2 * frequency_squared) for reach in REACHES], 0)
    spreading = (1.8 * spreading).astype(np.float32)
    lowered, inside = image.astype(np.float32), (slice(image.shape[0]), slice(image.shape[1]))
    for _ in range(ROUNDS):
        lowered += fft.irfft2(spreading * fft.rfft2(image - np.maximum(lowered, 0), shape), shape)[inside]
    return np.asarray(np.maximum(lowered, 0))
