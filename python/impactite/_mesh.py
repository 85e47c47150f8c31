"""Meshes in memory."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._native import InputError


def _array(values: ArrayLike, what: str, kinds: str) -> NDArray[Any]:
    """`kinds` are NumPy's letters for the types that the entries may have."""
    try:
        array = np.asarray(values)
    except ValueError as cause:
        raise InputError(f"mesh: {what} must be an array whose rows are all as long") from cause
    if array.size > 0 and array.dtype.kind not in kinds:
        raise InputError(f"mesh: {what} must be {'numbers' if 'f' in kinds else 'whole numbers'}, not {array.dtype}")
    return array


def _indices(values: ArrayLike, what: str) -> NDArray[np.uint32]:
    array = _array(values, what, "iu")
    if array.size > 0 and not 0 <= array.min() <= array.max() <= np.iinfo(np.uint32).max:
        raise InputError(f"mesh: {what} must be indices from 0 up, and range from {array.min()} to {array.max()}")
    return np.ascontiguousarray(array, dtype=np.uint32)


def _cells(kind: str, values: ArrayLike) -> NDArray[np.uint32]:
    array, corners = _indices(values, f"the {kind} cells"), re.search(r"\d+$", kind)
    if corners and array.size > 0 and array.shape[1:] != (int(corners[0]),):
        raise InputError(f"mesh: the {kind} cells must have the shape (n, {corners[0]}), not {array.shape}")
    return array.ravel()


def _groups(groups: Mapping[str, ArrayLike] | None) -> list[tuple[str, NDArray[np.uint32]]]:
    return [(name, _indices(values, f"the members of `{name}`").ravel()) for name, values in (groups or {}).items()]


class Mesh:
    """A mesh that a body takes as `mesh = {"name": ...}`.

    Args:
        points: A row of 1, 2 or 3 coordinates for each point.
        cells: For each kind of element, such as `tet4`, `hex8` or `tri3`, a row of point indices for each element.
            They count from 0, and are in VTK's order.
        groups: Named sets of elements, which count from 0 through all of `cells`. A body can be one of them. Elements
            of a lower dimension than the mesh, such as faces, stand for their points.
        point_groups: Named sets of points, for supports and loads.

    Raises:
        InputError: If an array has the wrong shape, an index is out of range, or an element is flat.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: Mapping[str, ArrayLike],
        groups: Mapping[str, ArrayLike] | None = None,
        point_groups: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        given = _array(points, "the points", "iuf")
        if given.ndim != 2 or not 1 <= given.shape[1] <= 3:
            raise InputError(f"mesh: the points must have the shape (n, 3), (n, 2) or (n, 1), not {given.shape}")
        if not isinstance(cells, Mapping):
            raise InputError('mesh: the cells must be a dict by kind, such as {"tet4": indices}')
        padded = np.zeros((len(given), 3))
        padded[:, : given.shape[1]] = given
        by_kind = [(kind, _cells(kind, values)) for kind, values in cells.items()]
        self._native = _native.Mesh(padded.ravel(), by_kind, _groups(groups), _groups(point_groups))

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Reads a Gmsh, Abaqus, LS-DYNA or VTK file, with its groups."""
        mesh = cls.__new__(cls)
        mesh._native = _native.Mesh.read(path)
        return mesh

    @property
    def points(self) -> NDArray[np.float64]:
        """A copy of the points, with three coordinates each."""
        return self._native.points().reshape(-1, 3)

    @property
    def groups(self) -> list[str]:
        """The names of its groups."""
        return self._native.groups()
