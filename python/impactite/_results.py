"""Reads the folder of a run."""

import csv
import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ._frames import read_frame
from ._native import InputError
from ._state import State, Table


def _column(name: str, cells: list[str]) -> NDArray[Any]:
    if name == "body":
        # A name that a spreadsheet would take for a formula is stored behind an apostrophe.
        is_marked = [cell[:1] == "'" and cell[1:].lstrip()[:1] in tuple("=+-@") for cell in cells]
        return np.array([cell[marked:] for cell, marked in zip(cells, is_marked, strict=True)], dtype=str)
    return np.array(cells, dtype=np.int64 if all(cell.isdigit() for cell in cells) else np.float64)


class Results:
    """The files that a run has written, whether it has finished or not. Each is read when it is first used.

    Raises:
        InputError: If the folder holds no results, or a file that is asked for is missing or damaged.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / "history.csv").is_file():
            raise InputError(f"{self.folder}: holds no results")

    def _table(self, name: str) -> Table:
        path = self.folder / name
        try:
            with open(path, newline="", encoding="utf-8") as file:
                header, *rows = csv.reader(file)
            # A job that was killed may have torn the last row.
            if rows and len(rows[-1]) < len(header):
                rows.pop()
            return {name: _column(name, [row[place] for row in rows]) for place, name in enumerate(header)}
        except (OSError, ValueError, IndexError, csv.Error) as cause:
            raise InputError(f"{path}: cannot be read: {cause}") from cause

    @cached_property
    def summary(self) -> dict[str, Any]:
        """`summary.json`, which a run has once it has ended or stopped."""
        path = self.folder / "summary.json"
        try:
            return dict(json.loads(path.read_bytes()))
        except (OSError, ValueError) as cause:
            raise InputError(f"{path}: cannot be read: {cause}") from cause

    @cached_property
    def history(self) -> Table:
        """The columns of `history.csv`."""
        return self._table("history.csv")

    @cached_property
    def fragments(self) -> Table:
        """The columns of `fragments.csv`."""
        return self._table("fragments.csv")

    @cached_property
    def _frames(self) -> list[tuple[float, Path]]:
        path = self.folder / "frames.pvd"
        try:
            listed = ElementTree.parse(path).iter("DataSet") if path.exists() else iter([])
            return [(float(entry.attrib["timestep"]), self.folder / entry.attrib["file"]) for entry in listed]
        except (OSError, ValueError, KeyError, ElementTree.ParseError) as cause:
            raise InputError(f"{path}: cannot be read: {cause}") from cause

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each frame."""
        return np.array([time for time, _ in self._frames])

    def frame(self, index: int) -> State:
        """One frame, in the numbering of its file. The last is -1."""
        if not -len(self._frames) <= index < len(self._frames):
            raise InputError(f"{self.folder}: has {len(self._frames)} frames, so there is no frame {index}")
        return read_frame(*self._frames[index])
