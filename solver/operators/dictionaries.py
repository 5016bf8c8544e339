"""The two undecimated wavelet dictionaries (Phi).

Borders are mirrored about the pixel edge. Every filter is then a symmetric matrix, and so its own adjoint.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from solver.base.arrays import Array
from solver.operators.kernels import add_filtered

# Half of each symmetric filter, middle tap first; the low-pass ones sum to 1.
B3_SPLINE = np.array([6, 4, 1], np.float32) / 16
ANALYSIS_LOW = np.array([0.602949018236, 0.266864118443, -0.078223266529, -0.016864118443, 0.026748757411], np.float32)
SYNTHESIS_LOW = np.array([0.557543526229, 0.295635881557, -0.028771763114, -0.045635881557, 0], np.float32)
_ALTERNATING = np.array([1, -1, 1, -1, 1], np.float32)
ANALYSIS_HIGH = SYNTHESIS_LOW * _ALTERNATING
SYNTHESIS_HIGH = ANALYSIS_LOW * _ALTERNATING


def _mirrored(indices: Array, length: int) -> Array:
    folded = indices % (2 * length)
    return np.where(folded < length, folded, 2 * length - 1 - folded)


def _response(taps: Array, frequencies: Array) -> Array:
    return np.asarray(2 * np.cos(np.outer(frequencies, np.arange(len(taps)))) @ taps - taps[0])


class Dictionary(ABC):
    """Coefficients are (bands, rows, columns) float32: the finest scale first, the coarse image last.

    It keeps work arrays, so one thread uses it at a time.
    """

    bands_per_scale: int
    _reach: int

    def __init__(self, shape: tuple[int, ...], scales: int) -> None:
        self.scales = scales
        self.shape = (self.bands_per_scale * scales + 1, *shape)
        rows, columns = shape
        order = np.array([0, *(sign * tap for tap in range(1, self._reach + 1) for sign in (-1, 1))])
        self._borders = [
            (
                _mirrored(np.arange(rows)[:, None] + step * order, rows) * columns,
                _mirrored(np.arange(-self._reach * step, columns + self._reach * step), columns),
            )
            for step in 2 ** np.arange(scales)
        ]
        self._work = np.empty(shape, np.float32)

    def forward(self, image: Array, out: Array | None = None) -> Array:
        """The coefficients of an image."""
        bands = np.empty(self.shape, np.float32) if out is None else out
        bands[-1] = image
        for scale in range(self.scales):
            self._work[:] = bands[-1]
            bands[-1] = 0
            self._split(self._work, bands[-1], self._details(bands, scale), scale)
        return bands

    def adjoint(self, bands: Array, out: Array | None = None) -> Array:
        """Phi transposed, which is not the inverse."""
        return self._merge_all(bands, out, inverse=False)

    def reconstruct(self, bands: Array) -> Array:
        """The image that has these coefficients."""
        return self._merge_all(bands, None, inverse=True)

    @cached_property
    def spectral_radius(self) -> float:
        """The largest eigenvalue of Phi Phi^T, from the filters' responses, which mirrored borders keep exact."""
        frequencies = np.linspace(0, np.pi, 2 ** min(self.scales + 3, 9) + 1)
        total, passed = np.zeros((len(frequencies),) * 2), np.ones((len(frequencies),) * 2)
        for scale in range(self.scales):
            coarse_power, detail_power = self._powers(frequencies * 2**scale)
            total += passed * detail_power
            passed *= coarse_power
        return float((total + passed).max())

    def _details(self, bands: Array, scale: int) -> Array:
        return bands[scale * self.bands_per_scale : (scale + 1) * self.bands_per_scale]

    def _merge_all(self, bands: Array, out: Array | None, *, inverse: bool) -> Array:
        bands = np.require(bands, np.float32, ["C", "W"])
        image = np.empty_like(self._work) if out is None else out
        image[:] = bands[-1]
        for scale in reversed(range(self.scales)):
            self._work[:] = image
            self._merge(image, self._work, self._details(bands, scale), scale, inverse)
        return image

    def _add(self, target: Array, source: Array, taps: tuple[Array, Array], scale: int, gain: float = 1.0) -> None:
        add_filtered(target, source, *taps, *self._borders[scale], gain)

    @abstractmethod
    def _split(self, image: Array, coarse: Array, details: Array, scale: int) -> None:
        """Fill one scale's details, and its coarse image, which starts at zero."""

    @abstractmethod
    def _merge(self, image: Array, coarse: Array, details: Array, scale: int, inverse: bool) -> None:
        """Fill `image` from one scale; `coarse` may be overwritten."""

    @abstractmethod
    def _powers(self, frequencies: Array) -> tuple[Array, Array]:
        """One scale's squared response in its coarse image and in all its details."""


class Starlet(Dictionary):
    """The second-generation starlet: c' = h * c and w = c - h * c'."""

    bands_per_scale = 1
    _reach = 2
    _smooth = (B3_SPLINE, B3_SPLINE)

    def _split(self, image: Array, coarse: Array, details: Array, scale: int) -> None:
        self._add(coarse, image, self._smooth, scale)
        details[0] = image
        self._add(details[0], coarse, self._smooth, scale, -1.0)

    def _merge(self, image: Array, coarse: Array, details: Array, scale: int, inverse: bool) -> None:
        if not inverse:
            self._add(coarse, details[0], self._smooth, scale, -1.0)
        image[:] = details[0]
        self._add(image, coarse, self._smooth, scale)

    def _powers(self, frequencies: Array) -> tuple[Array, Array]:
        low = _response(B3_SPLINE, frequencies) ** 2
        coarse = np.outer(low, low)
        return coarse, (1 - coarse) ** 2


class Wavelet79(Dictionary):
    """The undecimated biorthogonal 7/9 wavelet, with three orientations a scale."""

    bands_per_scale = 3
    _reach = 4

    def _split(self, image: Array, coarse: Array, details: Array, scale: int) -> None:
        details.fill(0)
        for band, taps in zip((coarse, *details), self._bank(ANALYSIS_LOW, ANALYSIS_HIGH), strict=True):
            self._add(band, image, taps, scale)

    def _merge(self, image: Array, coarse: Array, details: Array, scale: int, inverse: bool) -> None:
        bank = self._bank(SYNTHESIS_LOW, SYNTHESIS_HIGH) if inverse else self._bank(ANALYSIS_LOW, ANALYSIS_HIGH)
        image.fill(0)
        for band, taps in zip((coarse, *details), bank, strict=True):
            self._add(image, band, taps, scale)

    def _powers(self, frequencies: Array) -> tuple[Array, Array]:
        low, high = (_response(taps, frequencies) ** 2 for taps in (ANALYSIS_LOW, ANALYSIS_HIGH))
        coarse = np.outer(low, low)
        return coarse, np.outer(low + high, low + high) - coarse

    @staticmethod
    def _bank(low: Array, high: Array) -> tuple[tuple[Array, Array], ...]:
        return (low, low), (high, low), (low, high), (high, high)


def make_dictionary(name: str, shape: tuple[int, ...], scales: int) -> Dictionary:
    """The dictionary that `Settings.dictionary` names."""
    return Starlet(shape, scales) if name == "starlet" else Wavelet79(shape, scales)
