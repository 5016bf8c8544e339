"""A frame to map, whose stars take the user's edits. No Qt here, since worker processes import it."""

import hashlib
import pickle
from dataclasses import dataclass

from solver.data.stamps import Stamps
from solver.field.chips import Chip, FrameChip
from sprite_gui.session.star_edits import StarEdits, with_edits


@dataclass(frozen=True, eq=False)
class EditedChip(FrameChip):
    """It has the grid and the stars of the frame without edits."""

    edits: tuple[StarEdits, ...] = ()

    def cut(self) -> Stamps:
        return with_edits(super().cut(), self.edits, is_cut=True)[0]

    def digest(self) -> str:
        return hashlib.sha256(super().digest().encode() + pickle.dumps(self.edits)).hexdigest()


def edited(chip: Chip, edits: tuple[StarEdits, ...]) -> Chip:
    """The chip with those of the edits that are its own."""
    own = tuple(each for each in edits if each.name == chip.name)
    return EditedChip(**vars(chip), edits=own) if own and isinstance(chip, FrameChip) else chip
