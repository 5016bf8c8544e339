"""From a hard frame to its PSF, with no options: how often the FWHM is right, and whether a wrong one is warned of."""

import numpy as np

import solver
from solver.simulate.hard_frames import HARDSHIPS, hard_frame
from tests.benchmarks.measuring import print_table

FRAMES = 100


def trial(seed):
    """The frame's hardships, the relative error of the FWHM, and whether there was a warning or a refusal."""
    frame = hard_frame(seed)
    try:
        result = solver.reconstruct(solver.load(frame.data))
    except solver.InputError:
        return frame.hardships, np.inf, True
    true = solver.measure_shape(frame.truth.image, frame.truth.upsampling).fwhm
    return frame.hardships, np.nan_to_num(abs(result.shape.fwhm / true - 1), nan=np.inf), bool(result.warnings)


def main(options):
    trials = [trial(seed) for seed in range(options.first_seed, options.first_seed + (1 if options.tiny else FRAMES))]
    rows = []
    for name in (*HARDSHIPS, "all"):
        if chosen := [each[1:] for each in trials if name == "all" or name in each[0]]:
            errors, warned = np.transpose(chosen)
            silent = np.sum((errors > 0.05) & (warned == 0))
            rows.append(
                [name, len(errors), f"{np.median(errors):.2%}", np.sum(errors < 0.03), int(warned.sum()), silent]
            )
    header = ["Hardship", "Frames", "Median FWHM error", "Within 3%", "Warned", "Over 5% with no warning"]
    print_table("Hard frames", header, rows)
