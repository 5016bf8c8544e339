"""One node of a map, and its solve."""

from dataclasses import dataclass, field

from solver.base.arrays import Array
from solver.base.doubt import Doubt
from solver.base.errors import InputError
from solver.data.settings import Settings
from solver.field.survey import Survey
from solver.measure.shape import Shape, measure_shape
from solver.pipeline import reconstruct


@dataclass(frozen=True, eq=False)
class Node:
    """The outcome at one node.

    Attributes:
        psf: Like `Result.psf`; None where the node is flagged, and so is `shape`.
        stars: How many stars the PSF was made from.
        flag: Why there is no PSF; empty where there is one.
    """

    psf: Array | None = field(default=None, repr=False)
    shape: Shape | None = None
    stars: int = 0
    flag: str = ""
    warnings: tuple[Doubt, ...] = ()


def solve_node(survey: Survey, index: int, settings: Settings) -> Node:
    outline = survey.outline
    if outline.flags[index]:
        return Node(flag=outline.flags[index])
    try:
        result = reconstruct(survey.stamps_for(index, settings.upsampling), settings)
    except InputError as error:
        return Node(flag=f"the solve failed: {error}")
    shape = measure_shape(
        result.psf, settings.upsampling, weight_sigma=outline.weight_sigma, pixel_scale=outline.pixel_scale
    )
    return Node(result.psf, shape, int(result.used.sum()), warnings=result.warnings)
