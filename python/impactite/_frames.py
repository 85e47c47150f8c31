"""Reads the VTK files of frames, as the engine writes them."""

import base64
import zlib
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ._native import InputError
from ._state import State, Table

# By VTK's number: the kind of element, and its points.
_KINDS = {10: ("tet4", 4), 12: ("hex8", 8), 5: ("tri3", 3), 9: ("quad4", 4), 3: ("bar2", 2), 28: ("quad9", 9)}


def _array(element: ElementTree.Element, order: Literal["<", ">"]) -> NDArray[Any]:
    """The text is a header of 64-bit sizes and then blocks of zlib, each part in base64 of its own."""
    text = element.text or ""
    blocks = int(np.frombuffer(base64.b64decode(text[:12])[:8], order + "u8")[0])
    header = 4 * -(-8 * (3 + blocks) // 3)
    sizes = np.frombuffer(base64.b64decode(text[:header]), order + "u8")[3:].astype(np.int64)
    data, ends = base64.b64decode(text[header:]), np.cumsum(sizes)
    raw = b"".join(zlib.decompress(data[end - size : end]) for size, end in zip(sizes, ends, strict=True))
    kind = np.dtype(element.attrib["type"].lower())
    values = np.frombuffer(raw, kind.newbyteorder(order)).astype(np.float64 if kind.kind == "f" else np.int64)
    components = int(element.get("NumberOfComponents", 1))
    return values if components == 1 else values.reshape(-1, components)


def _piece(path: Path) -> list[Table]:
    """The arrays of its points, cells, point data and cell data."""
    root = ElementTree.parse(path).getroot()
    order: Literal["<", ">"] = ">" if root.get("byte_order") == "BigEndian" else "<"
    parts = [root.findall(f".//{part}/DataArray") for part in ("Points", "Cells", "PointData", "CellData")]
    return [{element.attrib["Name"]: _array(element, order) for element in part} for part in parts]


def _state(time: float, pieces: list[list[Table]]) -> State:
    first = 0
    for own_points, own_cells, _, _ in pieces:
        own_cells["connectivity"] += first
        first += len(own_points["Points"])
    points, cells, point_data, cell_data = (
        {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        for tables in zip(*pieces, strict=True)
    )
    types, by_kind, rows = cells["types"], {}, [np.zeros(0, np.int64)]
    counts = np.array([_KINDS[number][1] for number in types], dtype=np.int64)
    starts = np.cumsum(counts) - counts
    for number, (kind, corners) in _KINDS.items():
        own = np.flatnonzero(types == number)
        if len(own) > 0:
            by_kind[kind] = cells["connectivity"][starts[own, None] + np.arange(corners)]
            rows.append(own)
    order = np.concatenate(rows)
    return State(time, points["Points"], by_kind, point_data, {name: own[order] for name, own in cell_data.items()})


def read_frame(time: float, path: Path) -> State:
    """The file of one process, or the list of the pieces of several."""
    try:
        paths = [path]
        if path.suffix == ".pvtu":
            paths = [path.with_name(piece.attrib["Source"]) for piece in ElementTree.parse(path).iter("Piece")]
        return _state(time, [_piece(own) for own in paths])
    except (OSError, ValueError, LookupError, TypeError, zlib.error, ElementTree.ParseError) as cause:
        raise InputError(f"{path}: cannot be read as a frame: {cause}") from cause
