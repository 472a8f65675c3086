"""The installed package against the command line, whose path is in FIELDCAST."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import fieldcast

SMALL = {"window": 12, "device": "cpu", "settings": {"dynamics.hidden": [16], "encoder.hidden": [16]}, "progress": False}


def cli(line):
    return json.loads(subprocess.run([os.environ["FIELDCAST"], *line.split(), "--json"], check=True, capture_output=True).stdout)


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def arrays():
    t, x = np.arange(80.0), np.random.default_rng(0).random((50, 2))
    return {"t": t, "x": x, "u": np.sin(6 * (x[:, 0] - 0.04 * t[:, None]))[..., None]}


@pytest.fixture
def air():
    time = np.datetime64("2020-01-01") + np.arange(80) * np.timedelta64(6, "h")
    lat, lon = np.linspace(50, 40, 6), np.linspace(-110, -90, 9)
    values = 280 + np.sin(0.3 * (lon + lat[:, None] - np.arange(80)[:, None, None]))
    coords = {"time": time, "lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return xr.Dataset({"air": (("time", "lat", "lon"), values, {"units": "K"})}, coords)


def test_arrays_give_the_command_lines_numbers(arrays):
    np.savez("data.npz", **arrays)
    cli("train data.npz --out theirs --steps 40 --window 12 --device cpu --set dynamics.hidden=16 --set encoder.hidden=16")
    run = fieldcast.fit(arrays, "ours", steps=40, **SMALL)
    assert Path("ours/best.safetensors").read_bytes() == Path("theirs/best.safetensors").read_bytes()
    assert fieldcast.evaluate(run, arrays, device="cpu") == cli("evaluate theirs data.npz --device cpu")
    cli("forecast theirs data.npz --latest --times +1,+2.5 --out f.npz --device cpu")
    found = fieldcast.forecast(fieldcast.load("theirs"), arrays, latest=True, times=["+1", 81.5], device="cpu")
    for name, expected in np.load("f.npz").items():
        np.testing.assert_array_equal(found[name], expected)


def test_a_dataset_comes_back_on_its_grid_with_its_dates(air):
    air.to_netcdf("air.nc")
    run = fieldcast.fit(air["air"], "run", steps=30, **SMALL)
    times = [np.timedelta64(90, "m"), np.datetime64("2020-01-22T00:00", "ns")]
    found = run.forecast(air, latest=True, times=times, device="cpu")
    cli("forecast run air.nc --latest --times +1.5h,2020-01-22 --out f.nc --device cpu")
    xr.testing.assert_equal(found, xr.load_dataset("f.nc"))
    assert list(found.time.values) == [air.time.values[-1] + times[0], times[1]]
    assert found.air.dims == air.air.dims and found.air.units == "K" and (found.lat == air.lat).all()


def test_ctrl_c_saves_and_resuming_changes_nothing(arrays):
    def interrupt(event):
        if event["kind"] == "step" and event["step"] == 7:
            signal.raise_signal(signal.SIGINT)

    # A background job inherits SIGINT as ignored, and Python then installs no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        fieldcast.fit(arrays, "broken", steps=30, **SMALL | {"progress": interrupt})
    events = []
    fieldcast.fit(arrays, "broken", resume=True, device="cpu", progress=events.append)
    fieldcast.fit(arrays, "whole", steps=30, **SMALL)
    assert [event["step"] for event in events if event["kind"] == "step"] == list(range(8, 31))
    assert Path("broken/best.safetensors").read_bytes() == Path("whole/best.safetensors").read_bytes()


def test_mistakes_are_exceptions_with_a_remedy(arrays):
    for data, extra, words in [
        (arrays | {"t": np.arange(3)}, {}, "^the data: t does not have the 80 frames"),
        (arrays["u"], {}, "ndarray does not say where"),
        (arrays, {"windwo": 3}, "no option `windwo`"),
        (arrays, {"settings": {"train.rl": 1}}, "did you mean `train.lr`"),
        (arrays, {"steps": -1}, "wrong type or range"),
    ]:
        with pytest.raises(fieldcast.InputError, match=words):
            fieldcast.fit(data, "run", **extra)
    assert not Path("run").exists()


def test_the_manuals_examples_run(air):
    air.to_netcdf("air.nc")
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    names = {}
    exec(re.sub(r"minutes=\d+", "steps=10", code), names)  # noqa: S102 (our own manual)
    assert names["future"].air.shape == (8, 6, 9) and names["arrays"]["mean"].shape == (1, 2, 2, 1)
