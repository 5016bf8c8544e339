"""A re-solve after a change of kappa, against the whole solve before it."""

import numpy as np

import solver
from tests.benchmarks.measuring import print_table, timed
from tests.benchmarks.peers import make_scene


def rows(names, seeds):
    for name in names:
        times = []
        for seed in seeds:
            scene, upsampling = make_scene(name, seed)
            settings = solver.Settings(upsampling=upsampling)
            changed = solver.Settings(upsampling=upsampling, kappa=settings.kappa - 1)
            result, whole = timed(solver.reconstruct, scene.stamps, settings)
            _, again = timed(solver.reconstruct, scene.stamps, changed, previous=result)
            times.append([again, again / whole])
        again, share = np.median(times, axis=0)
        yield [name, f"{again:.3f}", f"{share:.0%}"]


def main(options):
    names = ["Seeing"] if options.tiny else ["Paper, 30 dB", "Survey"]
    seeds = range(options.first_seed, options.first_seed + (1 if options.tiny else 3))
    header = ["Scene", "Re-solve (s)", "Share of a whole solve"]
    print_table("A re-solve after a change of kappa", header, rows(names, seeds))
