"""A PSF's far wings, as the brightest stars of a frame show them."""

from dataclasses import dataclass

from solver.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Wings:
    """The light in each detector pixel, for a star that has unit flux within `inner` pixels of its centre.

    Attributes:
        image: Square, with odd sides and the star on the middle pixel. Within `inner` it is not measured, and past the
            circle that touches its sides it is zero.
        scale_error: The relative error that all of it shares.
        level_error: That of a level under it.
    """

    image: Array
    inner: float
    scale_error: float
    level_error: float
