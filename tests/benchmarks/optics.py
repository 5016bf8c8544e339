"""The wavefront fit on simulated telescopes with random aberrations: its error, its error bars and its time."""

import numpy as np

import solver
from solver.analysis.phase_retrieval import twin
from solver.simulate import Observation, Telescope, simulate
from tests.benchmarks.measuring import print_table, timed

# The scatter of each aberration and the added defocus, in nanometres, and the bandwidth that the fit is told.
KINDS = {
    "Slight": (20, 0, 0),
    "Aberrated": (60, 0, 0),
    "Defocused": (40, 450, 0),
    "Aberrated, with a band": (60, 0, 40),
}
STARS = Observation(count=30, size=41, snr=35, flux_spread=0.5, photon_noise=True)


def rows(kinds, seeds):
    for kind in kinds:
        scatter, defocus, bandwidth = KINDS[kind]
        misses, errors, times = [], [], []
        for seed in seeds:
            amounts = np.random.default_rng(seed).normal([defocus, 0, 0, 0, 0], scatter)
            names = ("defocus", "astigmatism", "coma", "trefoil", "spherical")
            stamps = simulate(Telescope(pixel_response=True, **dict(zip(names, amounts, strict=True))), STARS, seed)
            found, seconds = timed(solver.wavefront, solver.reconstruct(stamps), bandwidth=bandwidth)
            true = np.array([0, 0, *stamps.truth.zernikes, 0, 0])
            fitted = np.array(list(found.zernikes.values()))
            misses.append(min((fitted - each[2:-2] for each in (true, twin(true))), key=np.linalg.norm))
            errors.append(list(found.errors.values()))
            times.append(seconds)
        rms, within = np.linalg.norm(misses, axis=1), np.mean(np.abs(misses) < errors)
        yield [
            kind,
            f"{np.median(rms):.1f}",
            f"{rms.max():.1f}",
            f"{within:.0%}",
            f"{np.median(times):.1f}",
            f"{max(times):.1f}",
        ]


def main(options):
    seeds = range(options.first_seed, options.first_seed + (1 if options.tiny else options.seeds))
    header = ["Optics", "Median error (nm)", "Worst (nm)", "Terms within one sigma", "Median time (s)", "Longest (s)"]
    print_table("The wavefront", header, rows(list(KINDS)[: 1 if options.tiny else None], seeds))
