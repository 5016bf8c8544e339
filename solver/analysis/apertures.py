"""The encircled energy and the aperture corrections, with their errors."""

from os import PathLike
from typing import Any

import numpy as np

from solver.base.arrays import Array
from solver.checks.uncertainty import Spread, uncertainty
from solver.fit import Fit
from solver.io.files.atomic import atomic_path

USUAL_RADII = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200, 300, 400)


def aperture_table(result: Fit, radii: Any, spread: Spread | None) -> Any:
    """See `Result.aperture_table`."""
    from astropy.table import Table

    halves = (np.array(result.extended_psf.shape) - 1) / 2 / result.settings.upsampling
    is_round = result.extended_psf is not result.psf
    radii = [each for each in USUAL_RADII if each <= halves.min()] if radii is None else radii
    energy = np.ravel(result.encircled_energy(radii))
    radii = np.ravel(radii).astype(float)
    errors = _errors(result, radii, energy, spread or uncertainty(result))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {"radius": radii} | (
            {} if (scale := result.stamps.pixel_scale) is None else {"radius_arcsec": radii * scale}
        )
        columns |= {"encircled_energy": energy, "encircled_energy_error": errors}
        columns |= {"correction": 1 / energy, "correction_error": errors / energy**2}
        columns |= {
            "correction_mag": 2.5 * np.log10(energy),
            "correction_mag_error": 2.5 / np.log(10) * errors / energy,
        }
    radius = float(halves.min() if is_round else np.hypot(*halves))
    box = "" if is_round else f", which reaches the corners of its box of {2 * halves[1]:g} x {2 * halves[0]:g} pixels"
    note = f"The PSF sums to 1 within a radius of {radius:.1f} pixels{box}. Light beyond that is not counted."
    units = {"radius": "pix", "radius_arcsec": "arcsec", "correction_mag": "mag", "correction_mag_error": "mag"}
    meta = {
        "normalisation_radius": radius,
        "note": note,
        "release": result.release,
        "warnings": list(map(str, result.warnings)),
    }
    return Table(columns, units={name: unit for name, unit in units.items() if name in columns}, meta=meta)


def save_apertures(
    result: Fit, path: str | PathLike[str], *, spread: Spread | None = None, overwrite: bool = False
) -> None:
    """Write `aperture_table` as ECSV, which astropy and TOPCAT read with its units and its note on the sum."""
    table = aperture_table(result, None, spread)
    with atomic_path(path, overwrite=overwrite) as temporary:
        table.write(temporary, format="ascii.ecsv", delimiter=",", overwrite=True)


def _errors(result: Fit, radii: Array, energy: Array, spread: Spread) -> Array:
    edge, wings = spread._radii[-1], result.stamps.wings
    errors = spread.encircled_energy(np.minimum(radii, edge))
    if wings is None or result.extended_psf is result.psf:
        # Past the nearest edge only the corners are left, and the error falls with their light.
        left = 1 - result.encircled_energy(edge)
        return np.asarray(errors * np.clip((1 - energy) / max(left, 1e-12), 0, 1))
    core, reach = float(result.encircled_energy(wings.inner)), len(wings.image) // 2
    # Each change adds light inside the radius, and also to the sum that it is divided by.
    by_scale = wings.scale_error * (np.maximum(energy - core, 0) - energy * (1 - core))
    by_level = wings.level_error * core * np.pi * (np.minimum(radii, reach) ** 2 - energy * reach**2)
    return np.asarray(np.sqrt((errors * np.clip((1 - energy) / (1 - core), 0, 1)) ** 2 + by_scale**2 + by_level**2))
