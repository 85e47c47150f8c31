"""Explicit dynamics of solids that collide and break, on any GPU or on the CPU.

A `Simulation` is stepped in memory. `run` writes a folder as the `impactite` command does, and `Results` reads one.
A scene is a dict that is shaped like the TOML of a scene file, or the path of such a file.
"""

from ._mesh import Mesh
from ._native import DeviceError, Error, InputError, SimulationError, __version__
from ._results import Results
from ._simulation import DoubtWarning, Simulation, example, run
from ._state import State

__all__ = [
    "DeviceError",
    "DoubtWarning",
    "Error",
    "InputError",
    "Mesh",
    "Results",
    "Simulation",
    "SimulationError",
    "State",
    "__version__",
    "example",
    "run",
]
