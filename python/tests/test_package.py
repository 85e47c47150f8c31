"""The installed package, as its users call it."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import impactite

ROOT = Path(__file__).parents[2]
RUBBER = {"model": "neo-hookean", "density": 1000.0, "young": 1e7, "poisson": 0.3}
POINTS = np.array([[1.0, 1, 1], [9, 9, 9], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
CELLS = np.array([[3, 4, 5, 0], [2, 3, 4, 5]])


def scene(*bodies: dict[str, Any], end: float = 0.02, **tables: object) -> dict[str, Any]:
    named = [{"name": f"b{index}", "material": "m"} | body for index, body in enumerate(bodies)]
    return {"time": {"end": end}, "materials": {"m": RUBBER}, "bodies": named} | tables


def collision(end: float = 0.02) -> dict[str, Any]:
    box = {"size": [1, 1, 1], "cells": [2, 2, 2]}
    first = {"name": "=a", "box": box | {"element": "hex8"}, "velocity": np.array([3.0, 0, 0])}
    return scene(first, {"box": box | {"element": "tet4"}, "position": (1.01, 0.2, 0), "spin": None}, end=end)


def test_the_state_keeps_the_callers_numbering_and_a_point_that_no_element_uses() -> None:
    mesh = impactite.Mesh(POINTS, {"tet4": CELLS}, point_groups={"tip": [0]})
    held = [{"body": "b0", "group": "tip", "velocity": {"x": 0.5}}]
    simulation = impactite.Simulation(scene({"mesh": {"name": "pair"}}, constraints=held), {"pair": mesh})
    simulation.advance_to(0.02)
    state = simulation.state()
    assert simulation.finished and state.time == simulation.time == 0.02
    assert np.array_equal(state.cells["tet4"], CELLS) and list(state.cell_data["source"]) == [0, 1]
    assert np.allclose(state.points - state.point_data["displacement"], POINTS)
    assert state.points[0, 0] == pytest.approx(1.01)


def test_a_group_of_a_mesh_is_a_body() -> None:
    mesh = impactite.Mesh(POINTS, {"tet4": CELLS}, groups={"corner": [1]})
    state = impactite.Simulation(scene({"mesh": {"name": "pair", "group": "corner"}}), {"pair": mesh}).state()
    assert mesh.groups == ["corner"] and np.array_equal(state.point_data["source"][state.cells["tet4"]], CELLS[1:])


def test_a_mesh_is_read_with_its_groups() -> None:
    mesh = impactite.Mesh.read(next((ROOT / "tests" / "meshes").glob("ball_block_*.msh")))
    assert "ball" in mesh.groups and mesh.points.shape[1] == 3


def test_a_folder_reads_back_as_the_simulation_in_memory(tmp_path: Path) -> None:
    summary, simulation = impactite.run(collision(), tmp_path), impactite.Simulation(collision())
    simulation.step(10**9)
    results, state = impactite.Results(tmp_path), simulation.state()
    assert results.summary["steps"] == summary["steps"] == simulation.steps and results.times[-1] == 0.02
    for found, expected in [(results.history, simulation.history), (results.fragments, simulation.fragments)]:
        assert list(found) == list(expected)
        assert all(np.array_equal(found[name], expected[name]) for name in found)
    frame = results.frame(-1)
    assert list(frame.cells) == list(state.cells) == ["tet4", "hex8"]

    def by_place(own: impactite.State) -> list[tuple[float, ...]]:
        corners = [row for cells in own.cells.values() for row in own.points[cells].tolist()]
        return sorted((*np.ravel(row), *stress) for row, stress in zip(corners, own.cell_data["stress"], strict=True))

    assert by_place(frame) == by_place(state)
    with pytest.raises(impactite.InputError, match="option `overwrite`"):
        impactite.run(collision(), tmp_path)
    with pytest.raises(impactite.InputError, match="no frame 999"):
        results.frame(999)


def test_a_checkpoint_goes_on_to_the_same_bits() -> None:
    whole = impactite.Simulation(collision())
    whole.step(5)
    whole.state()
    resumed = impactite.Simulation(collision(), checkpoint=whole.checkpoint())
    for simulation in (whole, resumed):
        simulation.advance_to(0.02)
    assert np.array_equal(resumed.history["total"], whole.history["total"][5:])


def test_other_threads_run_and_ctrl_c_stops_it_between_steps() -> None:
    simulation = impactite.Simulation(collision(end=1e6))
    # The timer's thread could not fire if the GIL were held.
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.advance_to(1e6)
    steps = simulation.steps
    simulation.step(3)
    assert simulation.steps == steps + 3


def test_a_failure_leaves_the_history_and_the_state() -> None:
    body = {"box": {"size": [1, 1, 1], "cells": [2, 2, 2], "element": "tet4"}, "velocity": [0, 0, -900]}
    with pytest.warns(impactite.DoubtWarning):
        simulation = impactite.Simulation(scene(body, walls=[{"point": [0, 0, -0.5], "normal": [0, 0, 1]}]))
    for _ in range(2):
        with pytest.raises(impactite.SimulationError, match="body `b0`"):
            simulation.advance_to(0.02)
    assert len(simulation.history["time"]) > 0 and simulation.state().time == simulation.time


@pytest.mark.parametrize(
    "points, cells, cause",
    [
        (POINTS.ravel(), {"tet4": CELLS}, "shape"),
        (POINTS, {"tet4": CELLS.T}, "shape"),
        (POINTS, {"tet4": CELLS - 1}, "from 0 up"),
        (POINTS, {"tet4": CELLS + 1}, "uses point 6"),
        (POINTS, {"tet4": CELLS / 2}, "whole numbers"),
        (POINTS, {"tetra": CELLS}, "tet4"),
        (POINTS, {"tet4": [[0, 1, 2, 3], [0]]}, "rows"),
        (POINTS * [1, 1, 0], {"tet4": CELLS}, "flat"),
        (POINTS * np.nan, {"tet4": CELLS}, "finite"),
        (POINTS, {}, "no elements"),
        (POINTS, CELLS, "dict"),
    ],
)
def test_a_bad_mesh_is_refused(points: np.ndarray, cells: dict[str, np.ndarray], cause: str) -> None:
    with pytest.raises(impactite.InputError, match=cause):
        impactite.Mesh(points, cells)


@pytest.mark.parametrize(
    "content, options, cause",
    [
        (scene({"mesh": {"name": "lost"}}), {}, r"bodies\[0\].mesh.name: no mesh `lost`"),
        (scene({"velocity": {1, 2}}), {}, r"bodies\[0\].velocity: .* set"),
        (collision() | {"time": {"ned": 1}}, {}, "did you mean `end`"),
        (collision(), {"backend": "cuda"}, "option `backend`"),
        (collision(), {"thread": 2}, "unknown option `thread`"),
        (collision(), {"threads": 0}, "option `threads`"),
        (collision(), {"checkpoint": b"none"}, "damaged"),
        ("missing.toml", {}, "missing.toml"),
        (7, {}, "dict"),
    ],
)
def test_a_bad_scene_or_option_is_refused(content: dict[str, Any], options: dict[str, Any], cause: str) -> None:
    with pytest.raises(impactite.InputError, match=cause) as raised:
        impactite.Simulation(content, **options)
    assert "--" not in str(raised.value)


def test_the_command_has_the_programs_exit_codes(tmp_path: Path) -> None:
    command = [str(Path(sys.executable).with_name("impactite")), "run", "--example", "eight-cubes", "-o", str(tmp_path)]
    assert subprocess.run([*command, "--stop-after", "3"], capture_output=True, check=False).returncode == 75
    again = subprocess.run(command, capture_output=True, check=False, text=True)
    assert again.returncode == 2 and "--overwrite" in again.stderr


@pytest.mark.parametrize("name, words", [("gmsh_ring", "15.0 µs"), ("friction_study", "wrote")])
def test_the_examples_run(tmp_path: Path, name: str, words: str) -> None:
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / f"{name}.py"], cwd=tmp_path, capture_output=True, check=False, text=True
    )
    assert done.returncode == 0 and words in done.stdout, done.stderr
