"""The PSF of a pupil with Zernike aberrations and a Gaussian blur, and its derivatives."""

import math

import numpy as np

from solver.base.arrays import Array
from solver.simulate.pupil import pupil_grid

# Intensity is band-limited at two samples to lambda / D. The excess leaves room for the interpolation's roll-off.
_SAMPLES_PER_RESOLUTION = 2.4
_BAND_SAMPLES = 5


class OpticalModel:
    """Parameters are the Noll terms from 2 in waves, then the blur's variance in pixels squared, then the flux.

    It works in single precision, which is twice as fast, and far finer than any PSF is known.
    """

    def __init__(
        self, pupil: Array, terms: Array, resolution: float, bandwidth: float, places: Array, pixel_response: bool
    ) -> None:
        """`resolution` is lambda / D and `places` are the samples along each axis, in detector pixels."""
        self.terms = terms
        self._factors = np.array([pupil, *(4j * np.pi * terms * pupil)], np.complex64)
        count = _BAND_SAMPLES if bandwidth else 1
        self._colours = (1 + bandwidth * ((np.arange(count) + 0.5) / count - 0.5)).tolist()
        finest = resolution * self._colours[0]
        step = finest / _SAMPLES_PER_RESOLUTION
        reach = math.ceil((places[-1] + 2 + 2 * resolution) / step)
        nodes = step * np.arange(-reach, reach + 1)
        phases = 1j * np.pi * np.outer(nodes, pupil_grid(len(pupil))[1]) / resolution
        self._transforms = [(np.exp(phases / each) / each**0.5).astype(np.complex64) for each in self._colours]
        # One matrix along each axis interpolates from the nodes, blurs, and integrates over the pixel.
        cycles = np.linspace(0, 1 / step - 1 / finest, 4 * reach)
        roll_off = np.clip((cycles[-1] - cycles) / (cycles[-1] - 1 / finest), 0, 1)
        transfer = np.sin(np.pi / 2 * roll_off) ** 2 * (np.sinc(cycles) if pixel_response else 1)
        transfer[0] /= 2
        self._out = (np.exp(2j * np.pi * np.outer(places, cycles)) * transfer).astype(np.complex64).view(np.float32)
        self._in = np.exp(2j * np.pi * np.outer(nodes, cycles)).astype(np.complex64).view(np.float32)
        self._exponent = np.repeat(-2 * np.pi**2 * cycles**2, 2).astype(np.float32)
        self._scale = (2 * cycles[1] * step / resolution / len(pupil)) ** 2 / np.sum(pupil**2) / count

    def __call__(self, parameters: Array, extra_variance: float = 0.0) -> Array:
        """The image, as the share of the flux in a detector pixel, followed by its derivative by each parameter."""
        phase = (2 * np.pi * np.tensordot(parameters[:-2], self.terms, 1)).astype(np.float32)
        variance, flux = parameters[-2:].tolist()
        # The floor keeps the products clear of subnormal numbers, which are very slow.
        blurred = self._out * np.exp(np.maximum(self._exponent * float(variance + extra_variance), -20))
        blur, by_variance = blurred @ self._in.T, (blurred * self._exponent) @ self._in.T
        intensities = np.zeros((len(self._factors), len(self._in), len(self._in)), np.float32)
        for colour, transform in zip(self._colours, self._transforms, strict=True):
            field = np.cos(phase / colour) + 1j * np.sin(phase / colour)
            for k, factor in enumerate(self._factors):
                amplitude = transform @ (factor * field) @ transform.T
                if k == 0:
                    conjugate = amplitude.conj()
                intensities[k] += (amplitude * conjugate).real / (colour if k else 1)
        images = [blur @ each @ blur.T for each in intensities]
        widened = by_variance @ intensities[0] @ blur.T + blur @ intensities[0] @ by_variance.T
        scaled = np.array([*images, widened, images[0]], float)
        scaled[:-1] *= flux * self._scale
        scaled[-1] *= self._scale
        return scaled
