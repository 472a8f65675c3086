"""The generators solve their equations, and a benchmark runs from end to end at a tiny size."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

import make_basin
import make_dynabench
import make_vorticity
from benchmark import HERE
from tool import fieldcast

TINY = ["--splits", "1", "1", "1", "--minutes", "0.02"]


def benchmark(name: str, folder: Path, *flags: str) -> subprocess.CompletedProcess[str]:
    places = ["--data", str(folder / "data"), "--out", str(folder / "run")]
    command = [sys.executable, str(HERE / "benchmark.py"), name, *places, *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_flow_at_rest_follows_the_exact_solution() -> None:
    # The forcing is a single wave, which does not advect itself.
    case = make_vorticity.CASES["fno-1e-3"]
    at_rest = np.zeros((case.grid, case.grid // 2 + 1), np.complex64)
    found = fft.irfft2(make_vorticity.Flow(case).advance(at_rest), norm="forward")

    phase = 2 * np.pi * np.indices(found.shape).sum(0) / case.grid
    decay = case.viscosity * 8 * np.pi**2
    exact = 0.1 * (np.sin(phase) + np.cos(phase)) * (1 - np.exp(-decay)) / decay
    np.testing.assert_allclose(found, exact, atol=1e-6)


def test_a_mode_of_an_empty_basin_only_decays() -> None:
    basin = make_basin.Basin(island_radius=0)
    x, y = basin.points[basin.water].T
    mode = np.sin(np.pi * x) * np.sin(2 * np.pi * y)

    decay = np.exp(-5 * np.pi**2 * make_basin.VISCOSITY * make_basin.FRAME_INTERVAL)
    np.testing.assert_allclose(basin.advance(mode), decay * mode, atol=1e-5)


def test_advection_moves_two_cells_a_frame() -> None:
    advection = make_dynabench.EQUATIONS["advection"]
    fields = make_dynabench.simulate(advection, np.random.default_rng(0))[:, 0]

    moved = np.roll(fields[0], (2, 2), (0, 1))
    assert abs(fields[1] - moved).max() < 0.03 * abs(fields[1] - fields[0]).max()


def test_the_vorticity_score_is_that_of_evaluate(tmp_path: Path) -> None:
    done = benchmark("vorticity-1e-3", tmp_path, *TINY)
    assert done.returncode == 0, done.stderr

    scores = fieldcast("evaluate", tmp_path / "run", tmp_path / "data", "--samples", 0)
    found = json.loads(done.stdout)["fieldcast"]["relative_l2"]
    assert found == pytest.approx(scores["relative_l2"], rel=1e-3)


def test_the_dynabench_scores_are_those_of_evaluate(tmp_path: Path) -> None:
    done = benchmark("advection", tmp_path, *TINY)
    assert done.returncode == 0, done.stderr

    data = np.load(tmp_path / "data/test.npz")
    windows = np.stack([data["u"][0, start : start + 24] for start in (0, 44, 88, 132, 176)])
    np.savez(tmp_path / "windows.npz", t=data["t"][:24], x=data["x"][0], u=windows)
    flags = ["--on", "all", "--samples", "0"]
    leads = fieldcast("evaluate", tmp_path / "run", tmp_path / "windows.npz", *flags)["by_lead"]
    expected = {"mse_1": leads[0]["mse"], "mse_16": leads[15]["mse"]}
    assert json.loads(done.stdout)["fieldcast"] == pytest.approx(expected, rel=1e-3)


def test_a_folder_of_other_files_is_left_alone(tmp_path: Path) -> None:
    (tmp_path / "data").mkdir()
    (tmp_path / "data/train.npz").write_text("mine")

    done = benchmark("advection", tmp_path, *TINY)

    assert "give another --data" in done.stderr
    assert (tmp_path / "data/train.npz").read_text() == "mine"


def test_the_scoreboard_fails_on_a_row_that_is_worse_than_the_stored_one(tmp_path: Path) -> None:
    table = tmp_path / "table.json"
    places = ["--table", str(table), "--work", str(tmp_path)]
    command = [sys.executable, str(HERE / "scoreboard.py"), "stations", "travelling-wave", *places]
    first = subprocess.run([*command, "--store"], capture_output=True, text=True, check=True)
    assert "leaving out stations" in first.stderr

    stored = json.loads(table.read_text())
    stored["travelling-wave"]["error"] /= 1.05
    table.write_text(json.dumps(stored))
    second = subprocess.run(command, capture_output=True, text=True, check=False)

    assert second.returncode == 1
    assert "+5.0% worse" in second.stdout
