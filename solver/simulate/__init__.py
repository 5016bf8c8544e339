"""Star images with an exactly known PSF, for tests, benchmarks and teaching.

A source gives the PSF, and an observation says how it is seen. Nothing here uses the solver.
"""

from solver.simulate.frame import SimulatedFrame, simulate_frame
from solver.simulate.observation import Observation, Scene, simulate, simulate_scene
from solver.simulate.seeing import Seeing
from solver.simulate.telescope import Telescope

__all__ = [
    "Observation",
    "Scene",
    "Seeing",
    "SimulatedFrame",
    "Telescope",
    "simulate",
    "simulate_frame",
    "simulate_scene",
]
