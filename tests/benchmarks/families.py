"""The default on random telescopes of each family: its errors, its warnings, its error bars and its time."""

import numpy as np

import solver
from solver.measure.compare import aligned_truth, pixel_error
from solver.measure.profiles import encircled_energy
from solver.simulate import simulate
from solver.simulate.families import FAMILIES, draw_family
from tests.benchmarks.measuring import print_table, timed


def trial(name, seed):
    stamps, upsampling = simulate(*draw_family(name, seed), seed), FAMILIES[name].upsampling
    result, seconds = timed(solver.reconstruct, stamps, solver.Settings(upsampling=upsampling))
    truth, spread = aligned_truth(stamps.truth, result.psf, upsampling), solver.uncertainty(result)
    wanted = solver.measure_shape(truth, upsampling, weight_sigma=result.shape.weight_sigma)
    radius = min(1.5 * wanted.fwhm, 0.35 * FAMILIES[name].size)
    found, true = (np.interp(radius, *encircled_energy(image, upsampling)) for image in (result.psf, truth))
    pulls = [
        abs(getattr(result.shape, key) - getattr(wanted, key)) / getattr(spread, key) for key in ("e1", "e2", "fwhm")
    ]
    pulls.append(abs(found - true) / spread.encircled_energy(radius))
    errors = pixel_error(result.psf, truth), abs(result.shape.fwhm / wanted.fwhm - 1), abs(found / true - 1)
    return *errors, bool(result.warnings), seconds, *pulls


def rows(names, seeds):
    for name in names:
        found = np.array([trial(name, seed) for seed in seeds])
        (pixel, fwhm, light), pulls = np.median(found[:, :3], axis=0), found[:, 5:]
        cells = f"{pixel:.4f} {found[:, 0].max():.4f} {fwhm:.2%} {light:.2%} {found[:, 3].sum():.0f}"
        yield [name, *f"{cells} {np.mean(pulls < 1):.0%} {np.mean(pulls > 4):.0%} {found[:, 4].max():.1f}".split()]


def main(options):
    seeds = range(options.first_seed, options.first_seed + (1 if options.tiny else options.seeds))
    header = [
        "Family",
        "Pixel",
        "Worst pixel",
        "FWHM",
        "Core's light",
        "Warned",
        "Within 1 sigma",
        "Beyond 4",
        "Longest (s)",
    ]
    print_table(
        f"Families: medians over {len(seeds)} seeds", header, rows(["Seeing"] if options.tiny else FAMILIES, seeds)
    )
