"""Small data sets, runs that have barely seen them, and the command line to compare with."""

import json
import os
import signal
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import xarray as xr

import fieldcast


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ctrl_c_raises() -> Iterator[None]:
    # A background job inherits SIGINT as ignored, and Python then installs no handler.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def cli() -> Callable[[str], Any]:
    """Runs the program whose path is in FIELDCAST, and returns what it prints with --json."""

    def run(line: str) -> Any:
        command = [os.environ["FIELDCAST"], *line.split(), "--device", "cpu", "--json"]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

    return run


@pytest.fixture(scope="session")
def fit() -> Callable[..., fieldcast.Run]:
    """`fieldcast.fit`, with a small model and budget unless others are given."""
    small = {
        "window": 12,
        "steps": 3,
        "device": "cpu",
        "settings": {"dynamics.hidden": [16], "encoder.hidden": [16]},
        "progress": False,
    }
    return lambda *arguments, **keywords: fieldcast.fit(*arguments, **small | keywords)


def _wave() -> dict[str, Any]:
    t = np.arange(80.0)
    x = np.random.default_rng(0).random((50, 2))
    return {"t": t, "x": x, "u": np.sin(6 * (x[:, 0] - 0.04 * t[:, None]))[..., None]}


def _air() -> xr.Dataset:
    frames = np.arange(80)
    lat = np.linspace(50, 40, 6)
    lon = np.linspace(-110, -90, 9)
    values = 280 + np.sin(0.3 * (lon + lat[:, None] - frames[:, None, None]))
    coordinates = {
        "time": np.datetime64("2020-01-01") + frames * np.timedelta64(6, "h"),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xr.Dataset({"air": (("time", "lat", "lon"), values, {"units": "K"})}, coordinates)


@pytest.fixture
def wave() -> dict[str, Any]:
    return _wave()


@pytest.fixture
def air() -> xr.Dataset:
    return _air()


@pytest.fixture(scope="session")
def wave_run(fit: Callable[..., fieldcast.Run]) -> fieldcast.Run:
    return fit(_wave())


@pytest.fixture(scope="session")
def air_run(fit: Callable[..., fieldcast.Run]) -> fieldcast.Run:
    return fit(_air())
