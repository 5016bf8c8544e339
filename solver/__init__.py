"""Recover a telescope's point-spread function from undersampled star images."""

from solver.base.errors import InputError
from solver.checks.uncertainty import uncertainty
from solver.data.settings import Settings
from solver.data.stamps import Stamps
from solver.field.file import open_field
from solver.field.run import map_field
from solver.io.load import load
from solver.measure.shape import measure_shape
from solver.pipeline import iterate, reconstruct
from solver.result import Result, open_result

__all__ = [
    "InputError",
    "Result",
    "Settings",
    "Stamps",
    "iterate",
    "load",
    "map_field",
    "measure_shape",
    "open_field",
    "open_result",
    "reconstruct",
    "uncertainty",
]
