"""NumPy arrays in, and NumPy arrays out."""

import tempfile
from pathlib import Path

import numpy as np
import pytest

import fieldcast


def test_training_gives_the_command_lines_weights(wave, fit, cli):
    np.savez("data.npz", **wave)
    sizes = "--set dynamics.hidden=16 --set encoder.hidden=16"
    cli(f"train data.npz --out theirs --steps 10 --window 12 {sizes}")
    fit(wave, "ours", steps=10)

    expected = Path("theirs/best.safetensors").read_bytes()
    assert Path("ours/best.safetensors").read_bytes() == expected


def test_moving_sensors_score_as_on_the_command_line(fit, cli):
    t = np.arange(80.0)
    x = np.random.default_rng(0).random((80, 50, 2))
    x[::2, 40:] = np.nan
    data = {"t": t, "x": x, "u": np.sin(6 * x[..., 0] - 0.3 * t[:, None])}
    np.savez("data.npz", **data)
    run = fit(data, "run", steps=10)

    assert fieldcast.evaluate(run, data, device="cpu") == cli("evaluate run data.npz")


def test_scores_are_the_command_lines(wave, wave_run, cli):
    np.savez("data.npz", **wave)
    wave_run.save("run")

    assert fieldcast.evaluate(wave_run, wave, device="cpu") == cli("evaluate run data.npz")


def test_a_forecast_has_the_arrays_of_the_command_lines_file(wave, wave_run, cli):
    np.savez("data.npz", **wave)
    wave_run.save("run")
    flags = "--latest --times +1,+2.5 --quantiles 0.1,0.9 --keep-samples"
    cli(f"forecast run data.npz {flags} --out f.npz")

    found = wave_run.forecast(
        wave, latest=True, times=["+1", 81.5], quantiles=[0.1, 0.9], keep_samples=True, device="cpu"
    )
    np.testing.assert_equal(dict(found), dict(np.load("f.npz")))


def test_no_file_is_written(wave, air, fit, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "no-such-folder")
    monkeypatch.setenv("TMPDIR", "no-such-folder")
    for data in (wave, air):
        fit(data).forecast(data, device="cpu")

    assert not list(Path().iterdir())


def test_the_order_of_bytes_and_axes_in_memory_does_not_matter(wave, wave_run):
    awkward = wave | {"u": np.asfortranarray(wave["u"]), "x": wave["x"].astype(">f8")}

    assert wave_run.evaluate(awkward, device="cpu") == wave_run.evaluate(wave, device="cpu")


def test_masked_values_are_missing(wave, wave_run):
    gaps = wave["u"] > 0.9
    masked = wave | {"u": np.ma.masked_array(wave["u"], gaps)}
    with_nan = wave | {"u": np.where(gaps, np.nan, wave["u"])}

    assert wave_run.evaluate(masked, device="cpu") == wave_run.evaluate(with_nan, device="cpu")


def test_a_forecasts_arrays_can_be_changed(wave, wave_run):
    assert wave_run.forecast(wave, device="cpu")["mean"].flags.writeable


@pytest.mark.parametrize(
    ("changed", "keywords", "words"),
    [
        ({"t": np.arange(3)}, {}, "^the data: t does not have the 80 frames"),
        ({"t": ["Monday"] * 80}, {}, "t holds the type <U6"),
        ({}, {"windwo": 3}, "no option `windwo`"),
        ({}, {"settings": {"train.rl": 1}}, "did you mean `train.lr`"),
        ({}, {"steps": -1}, "wrong type or range"),
    ],
)
def test_a_mistake_is_an_exception_that_names_it(wave, changed, keywords, words):
    with pytest.raises(fieldcast.InputError, match=words):
        fieldcast.fit(wave | changed, "run", **keywords)

    assert not Path("run").exists()


def test_a_bare_array_is_refused(wave):
    with pytest.raises(fieldcast.InputError, match="ndarray does not say where"):
        fieldcast.fit(wave["u"])
