"""Dithered exposures through uneven pixels: linked stars beside photutils' own, and the cost of many frames."""

import warnings

import numpy as np
from astropy.wcs import WCS

import solver
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Telescope
from solver.simulate.dithers import simulate_dithers
from solver.simulate.observation import NOISE
from tests.benchmarks.measuring import added_megabytes, print_table, timed

UPSAMPLING, STARS, SIDE = 4, 30, 21
CAMERA = Telescope(wavelength=550, pixel_size=0.125, pixel_dip=0.7)


def ours(scene, link_stars):
    return solver.reconstruct(scene.stamps, solver.Settings(upsampling=UPSAMPLING, link_stars=link_stars)).psf


def stamp_corners(scene):
    """The row and column of each stamp's first pixel in its exposure."""
    return np.rint(scene.stamps.positions - scene.centres).astype(int)


def photutils_linked(scene):
    """It starts from the true centres, and each exposure's WCS is exact."""
    from photutils.psf import EPSFBuilder, EPSFStar, EPSFStars, LinkedEPSFStar

    class Linked(LinkedEPSFStar):
        shape = (SIDE, SIDE)  # photutils 3.0 checks this as if it were one star's, and otherwise refuses linked stars

    corners = stamp_corners(scene)[:, ::-1]
    places, images = corners + scene.centres[:, ::-1], []
    for k, stamp in enumerate(scene.stamps.data):
        wcs = WCS(naxis=2)
        wcs.wcs.ctype, wcs.wcs.cdelt, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [1e-5, 1e-5], places[k - k % STARS]
        images.append(EPSFStar(np.array(stamp), cutout_center=scene.centres[k, ::-1], origin=corners[k], wcs_large=wcs))
    builder = EPSFBuilder(oversampling=UPSAMPLING, fit_shape=5, recentering_boxsize=5, progress_bar=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of each star that it fails to fit
        built = builder(EPSFStars([Linked(images[k::STARS]) for k in range(STARS)]))
    return built.epsf.data / built.epsf.data.sum()


def from_frames(count):
    scene = simulate_dithers(CAMERA, STARS, count, SIDE)
    frames = np.random.default_rng(0).standard_normal((count, 1100, 1100), np.float32) * np.float32(NOISE)
    for k, (row, column) in enumerate(stamp_corners(scene)):
        frames[k // STARS, row : row + SIDE, column : column + SIDE] += scene.stars[k]
    settings = solver.Settings(upsampling=UPSAMPLING)
    return timed(lambda: solver.reconstruct(solver.load(list(frames), max_stars=STARS * count), settings))[1]


def main(options):
    seeds = range(options.first_seed, options.first_seed + (1 if options.tiny else options.seeds))
    scenes, rows = [simulate_dithers(CAMERA, STARS, 4, SIDE, seed=seed) for seed in seeds], []
    methods = {
        "Default": lambda scene: ours(scene, True),
        "Default, `link_stars` off": lambda scene: ours(scene, False),
        "photutils, linked stars": photutils_linked,
    }
    for name, method in methods.items():
        psfs, seconds = zip(*(timed(method, scene) for scene in scenes), strict=True)
        errors = [pixel_error(psf, aligned_truth(scenes[0].stamps.truth, psf, UPSAMPLING)) for psf in psfs]
        rows.append([name, f"{np.median(errors):.4f}", f"{np.median(seconds):.1f}"])
    print_table("Dithers", ["Method", "Pixel error", "Seconds"], rows)
    costs = (
        [count, f"{from_frames(count):.1f}", f"{added_megabytes(from_frames, [count], [2]):.0f}"]
        for count in ([] if options.tiny else [4, 40])
    )
    print_table("Many frames", ["Frames", "Seconds", "Added memory (MB)"], costs)
