"""Putting another PSF on a result's grid, with the pixel's response that the result has."""

import re
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from solver.base.ambiguity import AmbiguousInput
from solver.base.arrays import Array
from solver.base.errors import InputError, option
from solver.data.properties import CHIP
from solver.data.stamps import Truth
from solver.fit import Fit
from solver.io.read.model_grids import Place
from solver.io.read.models import Model, one_plane, read_model
from solver.measure.compare import aligned_truth, pixel_error
from solver.measure.extended import fitted_to
from solver.measure.fwhm import find_core
from solver.measure.interpolation import finite_image, resample

SAMPLINGS = (1, 2, 3, 4, 5, 6, 8, 10)
# A detector's local scale differs from the nominal one of a model by up to about this much.
SAME_SCALE = 0.02
# TinyTim's scale is a round figure, which for ACS/HRC is 6% under the true one.
SAME_NOMINAL_SCALE = 0.07


class Reference(NamedTuple):
    """On the result's fine grid, as far as it reaches and centred on its light; and what was done to it."""

    name: str
    image: Array
    notes: tuple[str, ...]


def on_grid_of(
    result: Fit, given: Any, sampling: float | None = None, pixel_response: bool | None = None, plane: int | None = None
) -> Reference:
    """The options are those of `compare`."""
    model, upsampling = _as_model(result, given, plane), result.settings.upsampling
    image = finite_image(model.image)
    if not image.sum() > 0:
        raise InputError(f"{model.name} holds no light; give an image of a PSF.")
    sampling = _sampling(model, result, sampling)
    notes = [f"{model.name} has {sampling:.4g} sample{'s' * (sampling != 1)} to a pixel."]
    if find_core(image).fwhm < 2 and sampling < upsampling:
        notes.append("It is undersampled, so its shifts and its core are rough; use an oversampled model.")
    model, centre = replace(model, image=image, sampling=sampling), _centre(image)
    # Up to three times the result's box is kept, which is enough for a matching kernel.
    reach = np.minimum(centre, np.array(image.shape) - 1 - centre) * upsampling / sampling
    halves = np.minimum(reach + 0.51, 1.5 * np.array(result.psf.shape)).astype(int)
    if halves.min() < 2 * upsampling:
        raise InputError(f"{model.name} reaches under two pixels from its centre; check {option('sampling')}.")

    def sampled(values: Array) -> Array:
        rows, columns = (
            middle + np.arange(-half, half + 1) * sampling / upsampling
            for middle, half in zip(centre, halves, strict=True)
        )
        fine = resample(values, rows, columns)
        return np.asarray(fine / fine.sum())

    has_response = model.has_response if pixel_response is None else pixel_response
    if has_response is not False and (has_response or sampling == 1):
        return Reference(model.name, sampled(image), tuple(notes))
    plain, blurred = sampled(image), sampled(_with_response(model, sampling))
    if has_response is None:
        has_response = _misfit(result, plain) < _misfit(result, blurred)
        better = "as it is" if has_response else "with one"
        notes.append(f"Its format does not tell whether it has the pixel's response, and it fits better {better}.")
    if not has_response:
        notes.append(
            f"A square pixel's response was added{', with its charge diffusion' * (model.diffusion is not None)}."
        )
    return Reference(model.name, plain if has_response else blurred, tuple(notes))


def _as_model(result: Fit, given: Any, plane: int | None) -> Model:
    if isinstance(given, str | PathLike):
        return read_model(Path(given).expanduser(), plane, _place(result))
    if isinstance(given, Fit):
        upsampling, scale = given.settings.upsampling, given.stamps.pixel_scale
        image = one_plane(given.psf, plane, "The other result")
        return Model("The other result", image, upsampling, scale and scale / upsampling, has_response=True)
    if isinstance(given, Truth):
        return Model("The truth", one_plane(given.image, plane, "The truth"), given.upsampling, has_response=True)
    if (values := np.asarray(given)).dtype.kind not in "fiu":
        raise InputError(f"The reference is a {type(given).__name__}; give a model's file, an image or a result.")
    image = one_plane(values, plane, "The image")
    return Model("The image", image, result.settings.upsampling if image.shape == result.psf.shape else None)


def _sampling(model: Model, result: Fit, given: Any) -> float:
    if given is not None:
        if not (isinstance(given, Real) and 0 < float(given) < 100):
            raise InputError(f"{option('sampling')} is {given!r}; give the model's samples to a detector pixel.")
        return float(given)
    if model.scale is not None and result.stamps.pixel_scale is not None:
        # The stars may be from a resampled frame, or from another camera.
        ratio = result.stamps.pixel_scale / model.scale
        nominal = model.sampling or max(1, round(ratio))
        return nominal if abs(ratio / nominal - 1) < (SAME_NOMINAL_SCALE if model.is_binned else SAME_SCALE) else ratio
    if model.sampling is None:
        raise AmbiguousInput(
            f"{model.name} does not say how many of its samples make a detector pixel", "sampling", SAMPLINGS
        )
    return model.sampling


def _centre(image: Array) -> Array:
    """The middle of the image, or the centroid of the core if the PSF plainly lies elsewhere."""
    core = np.maximum(image - 0.1 * image.max(), 0)
    places, middle = np.indices(image.shape).reshape(2, -1), (np.array(image.shape) - 1) / 2
    centroid = places @ core.ravel() / core.sum()
    spread = np.sqrt(np.sum((places.T - centroid) ** 2, axis=1) @ core.ravel() / core.sum())
    return np.asarray(middle if np.hypot(*(centroid - middle)) < 0.2 * spread else centroid)


def _with_response(model: Model, sampling: float) -> Array:
    padded = [fft.next_fast_len(side + int(4 * sampling) + 1, True) for side in model.image.shape]
    rows, columns = fft.fftfreq(padded[0])[:, None], fft.rfftfreq(padded[1])
    transfer = np.sinc(rows * sampling) * np.sinc(columns * sampling) + 0j
    if model.is_binned:
        transfer /= np.sinc(rows) * np.sinc(columns)
    if model.diffusion is not None:
        shifts = (
            np.exp(-2j * np.pi * sampling * ((i - 1) * rows + (j - 1) * columns)) * share
            for (i, j), share in np.ndenumerate(model.diffusion)
        )
        transfer *= sum(shifts)
    return np.asarray(
        fft.irfft2(fft.rfft2(model.image, padded) * transfer, padded)[: len(model.image), : model.image.shape[1]]
    )


def common_part(psf: Array, image: Array) -> Array:
    """The part of the PSF that the image covers too, summing to 1."""
    part = fitted_to(psf, tuple(np.minimum(psf.shape, image.shape)))
    return np.asarray(part / part.sum())


def _misfit(result: Fit, image: Array) -> float:
    psf = common_part(result.psf, image)
    return pixel_error(psf, aligned_truth(Truth(image, 1), psf, 1))


def _place(result: Fit) -> Place:
    """The stars' mean position, or that at which the result is fixed."""
    stamps, held = result.stamps, {} if result._variation is None else result._variation.held
    names = np.unique(stamps.properties[CHIP][result.used]) if CHIP in stamps.properties else ()
    chips = {int(found[1]) if (found := re.search(r"\[SCI, ?(\d+)\]", str(name))) else None for name in names}
    chip = chips.pop() if len(chips) == 1 else None
    positions = np.empty((0, 2)) if stamps.positions is None else stamps.positions[result.used]
    if not len(known := positions[np.isfinite(positions).all(axis=1)]):
        return Place(None, chip)
    return Place(np.array([held.get(name, mean) for name, mean in zip("yx", known.mean(axis=0), strict=True)]), chip)
