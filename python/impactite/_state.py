"""The mesh and its fields at one instant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = dict[str, NDArray[Any]]
"""Columns by their names, which `pandas.DataFrame` takes as they are."""


@dataclass(frozen=True)
class State:
    """The mesh of all bodies at one instant, with the fields of a frame.

    Attributes:
        time: The simulated time.
        points: Where the points are now, with three coordinates in any dimension.
        cells: For each kind of element, such as `tet4`, the indices of each one's points.
        point_data: `displacement`, `velocity` and `contact_force`.
        cell_data: `stress` as xx, yy, zz, xy, yz, xz; `von_mises`, `body`, `fragment`, and what else the materials
            have. The rows run through all of `cells`, in its order.
    """

    time: float
    points: NDArray[np.float64]
    cells: Table
    point_data: Table
    cell_data: Table
