"""Rewrite the sample files beside this script."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from solver.data.stamps import Stamps
from solver.io.files.stamp_file import save_stamps
from solver.simulate import Observation, Telescope, simulate, simulate_frame
from solver.simulate.dithers import simulate_dithers
from solver.simulate.varying import simulate_varying

DETECTOR = Telescope(pixel_response=True)
UNEVEN = Telescope(wavelength=550, pixel_size=0.125, pixel_dip=0.7)
DEFECTS = {"sky": 20.0, "dead_pixels": 0.005, "cosmic_rays": 0.6, "neighbours": 0.25, "saturation": 0.08}
# This seed puts one of the four stars in each quarter of a pixel.
SEEDS = {"paper_30db": 3, "paper_10db": 3}
STACKS = {
    "paper_30db": (Telescope(), Observation(snr=30)),
    "paper_10db": (Telescope(), Observation(snr=10)),
    "dirty": (DETECTOR, Observation(count=24, size=33, flux_spread=0.5, photon_noise=True, **DEFECTS)),
    "sharp": (Telescope(wavelength=550), Observation(count=16, size=33, flux_spread=0.3)),
}


def write_stamps(stamps: Stamps, path: Path) -> None:
    save_stamps(replace(stamps, data=stamps.data.astype(np.float32)), path, overwrite=True)


def write_frame(path: Path) -> None:
    frame = simulate_frame(replace(DETECTOR, field_variation=40), (384, 448), count=70, seed=1)
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
    wcs.wcs.crval = [150.0, 2.0]
    wcs.wcs.crpix = (np.array(frame.data.shape[::-1]) + 1) / 2
    wcs.wcs.cdelt = np.array([-1, 1]) * DETECTOR.pixel_size / 3600
    image = fits.PrimaryHDU(frame.data.astype(np.float32), wcs.to_header())
    image.header["BUNIT"] = "electron"
    image.writeto(path, overwrite=True)


if __name__ == "__main__":
    folder = Path(__file__).parent
    write_frame(folder / "frame.fits")
    write_stamps(simulate_varying(DETECTOR, "colour", seed=1)[0], folder / "colours.fits")
    write_stamps(simulate_dithers(UNEVEN, seed=1).stamps, folder / "dithered.fits")
    for name, (telescope, observation) in STACKS.items():
        write_stamps(simulate(telescope, observation, SEEDS.get(name, 1)), folder / f"{name}.fits")
