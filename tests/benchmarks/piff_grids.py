"""Tune Piff's grid for each scene: from the grid in use, step to the best neighbour until none is better."""

from functools import cache

from tests.benchmarks.measuring import print_table
from tests.benchmarks.peers import PIFF_GRIDS, make_scene, piff_method, score

SCALES = (0.25, 0.33, 0.4, 0.5, 0.6, 0.75, 1, 1.25, 1.5, 2, 2.5)
WIDTHS = (5, 7, 9, 11, 15, 19, 25, 31, 39)
# Piff's time grows as the fourth power of the nodes along a side.
MOST_NODES = 42
# Not among the seeds that are scored.
SEED = 0


def neighbours(grid, side, may_refit):
    near = [grid._replace(refit=not grid.refit)] if may_refit else []
    for field, ladder in (("scale", SCALES), ("width", WIDTHS)):
        at = ladder.index(getattr(grid, field))
        near += [grid._replace(**{field: value}) for value in ladder[max(at - 1, 0) : at + 2]]
    return [each for each in near if each.width <= min(side, MOST_NODES * each.scale)]


def tuned(name, grid, true_centres):
    scene, upsampling = make_scene(name, SEED)

    @cache
    def error(grid):
        return score(piff_method(name, grid, true_centres)(scene, upsampling)[0], scene.stamps.truth, upsampling)[0]

    while error(best := min(neighbours(grid, scene.stars.shape[1], not true_centres), key=error)) < error(grid):
        grid = best
    return [name, "true" if true_centres else "measured", *grid, f"{error(grid):.4f}"]


def main(options):
    names = ["Paper, 10 dB"] if options.tiny else PIFF_GRIDS
    rows = (tuned(name, grid, k == 0) for name in names for k, grid in enumerate(PIFF_GRIDS[name]))
    print_table("Piff's best grids", ["Scene", "Centres", "Scale", "Width", "Refits the centres", "Pixel"], rows)
