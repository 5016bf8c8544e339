"""What each star says about how its PSF differs from the frame's mean PSF."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import fft

from solver.base.arrays import Array
from solver.data.estimates import PixelFlag
from solver.measure.moments import moment_filters
from solver.operators.sampling import Sampling
from solver.result import Result
from solver.stars.pixels import cutouts, nearest_pixel
from solver.stars.registration import KERNEL_RADIUS, Template

MODES = 110
# The prior sigma of the kernel's central value: wide enough for any change of a PSF that is still the same telescope's.
KERNEL_SIGMA = 0.05
MOST_KERNEL_STEPS = 13
BATCH_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each star's chi-squared as a function of the modes' amplitudes a: `misfit - 2 pull.a + a.information.a`.

    The star's flux, shift and sky are fitted anew for every a.

    Attributes:
        stretch: (n, 2) e1 and e2 of the star, less those of the mean PSF.
        stretch_by_mode: (n, 2, modes) how much of that each mode accounts for.
    """

    positions: Array
    information: Array
    pull: Array
    misfit: Array
    stretch: Array
    stretch_by_mode: Array

    def __len__(self) -> int:
        return len(self.positions)

    def pick(self, which: Array) -> "Evidence":
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})

    def chi_squared(self, amplitudes: Array) -> Array:
        """(n,) with a row of amplitudes for each star."""
        curved = (self.information @ amplitudes[..., None])[..., 0]
        return np.asarray(self.misfit + np.sum(amplitudes * (curved - 2 * self.pull), axis=1))

    def stretch_left(self, amplitudes: Array) -> Array:
        """(n, 2) e1 and e2 of each star, less those of its prediction."""
        return np.asarray(self.stretch - (self.stretch_by_mode @ amplitudes[..., None])[..., 0])


def change_modes(psf: Array, upsampling: int, fwhm: float) -> Array:
    """(modes, rows, columns) likely changes of a PSF, each as large as its prior sigma.

    A change is the PSF convolved with a compact random kernel, so it keeps the telescope's band limit. None moves
    the PSF or changes its flux, in the least-squares sense, which is what centres all nodes alike.
    """
    step = max(1, round(upsampling * fwhm / 3))
    reach = min(MOST_KERNEL_STEPS, int(max(5.0, 3 * fwhm) * upsampling / step))
    steps = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    steps = steps[np.hypot(*steps.T) <= reach]
    sigmas = KERNEL_SIGMA / (1 + np.sum(steps**2, axis=1) / (reach / 4) ** 2)
    rows, columns = (steps * step).T
    padded = [fft.next_fast_len(side + 2 * reach * step, real=True) for side in psf.shape]
    spectrum = fft.rfft2(psf, padded)
    overlaps = fft.irfft2(np.abs(spectrum) ** 2, padded)
    covariance = overlaps[(rows[:, None] - rows) % padded[0], (columns[:, None] - columns) % padded[1]]
    kernels = np.linalg.eigh(covariance * np.outer(sigmas, sigmas))[1][:, ::-1][:, :MODES].T * sigmas
    modes = np.empty((len(kernels), psf.size))
    for mode, values in zip(modes, kernels, strict=True):
        kernel = np.zeros(padded)
        kernel[rows, columns] = values
        mode[:] = fft.irfft2(fft.rfft2(kernel) * spectrum, padded)[: psf.shape[0], : psf.shape[1]].ravel()
    slopes = [
        fft.irfft2(spectrum * 2j * np.pi * f, padded)
        for f in (fft.fftfreq(padded[0])[:, None], fft.rfftfreq(padded[1]))
    ]
    held = np.linalg.qr(np.array([image[: psf.shape[0], : psf.shape[1]].ravel() for image in (psf, *slopes)]).T)[0]
    modes -= modes @ held @ held.T
    return modes.reshape(-1, *psf.shape)


def gather_evidence(mean: Result, residuals: Array, modes: Array, stars: Array) -> Evidence:
    """The evidence of the stamps numbered `stars`, whose `residuals` are those from the `mean` PSF."""
    half = min(int(np.ceil(max(7, 3.5 * mean.shape.fwhm))), max(residuals.shape[1:]) // 2)
    batch = max(1, BATCH_VALUES // (len(modes) * (2 * half + 1) ** 2))
    parts = [_batch(mean, residuals, modes, stars[k : k + batch], half) for k in range(0, len(stars), batch)]
    return Evidence(np.asarray(mean.stamps.positions)[stars], *map(np.concatenate, zip(*parts, strict=True)))


def _batch(mean: Result, residuals: Array, modes: Array, stars: Array, half: int) -> tuple[Array, ...]:
    estimates, upsampling, box = mean.estimates, mean.settings.upsampling, (2 * half + 1,) * 2
    middles = nearest_pixel(estimates.centres[stars])
    centres, fluxes = estimates.centres[stars] - middles + half, estimates.fluxes[stars, None, None]
    good = np.where(estimates.flags[stars] == PixelFlag.GOOD, residuals[stars], np.nan)
    left, sigma = (cutouts(stack / fluxes, middles, half) for stack in (good, estimates.sigma[stars]))
    seen = np.isfinite(left) & (sigma > 0)
    given = (
        np.ones(len(stars)) if mean.stamps.weights is None else mean.stamps.weights[stars] / mean.stamps.weights.max()
    )
    root_weights = np.sqrt(given)[:, None, None] / np.where(seen, sigma, np.inf)

    def columns(images: list[Array]) -> Array:
        return np.stack([np.where(seen, image, 0).reshape(len(stars), -1) for image in images], axis=-1).astype(float)

    sampling = Sampling(centres, box, upsampling, KERNEL_RADIUS, image_shape=mean.psf.shape)
    light, gradient = Template(mean.psf, upsampling, 0.0).observe(centres, box)
    values = columns([*(sampling.forward(mode) * upsampling**2 for mode in modes), left])
    free, root_weights = columns([light, *gradient, np.ones_like(light)]), root_weights.reshape(len(stars), -1, 1)
    values -= free @ (np.linalg.pinv(free * root_weights) @ (values * root_weights))
    stretch = _stretch_filters(mean, centres, light) @ values
    values *= root_weights
    products = values.transpose(0, 2, 1) @ values
    return products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1], stretch[..., -1], stretch[..., :-1]


def _stretch_filters(mean: Result, centres: Array, light: Array) -> Array:
    """(n, 2, pixels) change of e1 and e2 for a small change of each pixel."""
    shape = mean.shape
    _, trace, plus, cross = moment_filters(np.arange(light.shape[1]) - centres.T[:, :, None], shape.weight_sigma)
    filters = np.stack([plus - shape.e1 * trace, cross - shape.e2 * trace], axis=1).reshape(len(light), 2, -1)
    return np.asarray(filters / np.sum(trace * light, axis=(1, 2))[:, None, None])
