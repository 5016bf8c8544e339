"""The entries of the Save step. They are those of `sprite solve`, whose table this is."""

from solver.commands.export_table import EXPORTS, Export

__all__ = ["EXPORTS", "Export"]
