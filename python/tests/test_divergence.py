"""Samples that diverge are counted."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fieldcast

STORED = Path(__file__).parents[2] / "tests" / "fixtures" / "format-1"


def widen_posterior(file: Path, log_sigma: float) -> None:
    """Sets ln σ of the dynamics' weights in a safetensors file, and renews its checksum."""
    content = bytearray(file.read_bytes())
    start = 8 + int.from_bytes(content[:8], "little")
    header = json.loads(content[8:start])
    old_checksum, note = header.pop("__metadata__")["fieldcast"].split(" ", 1)

    checksum = hashlib.sha256()
    for name in sorted(header):
        tensor = memoryview(content)[start:][slice(*header[name]["data_offsets"])]
        if name == "dynamics.log_sigma":
            np.frombuffer(tensor, "<f4")[:] = log_sigma
        checksum.update(name.encode() + tensor)
    checksum.update(note.encode())
    file.write_bytes(content.replace(old_checksum.encode(), checksum.hexdigest().encode()))


@pytest.fixture
def unsteady_run():
    shutil.copytree(STORED / "run", "run")
    widen_posterior(Path("run/best.safetensors"), -2.4)
    return fieldcast.load("run")


def test_scores_count_the_diverged_samples(unsteady_run):
    with pytest.warns(UserWarning, match="samples diverged"):
        scores = unsteady_run.evaluate(STORED / "data.npz", samples=20, device="cpu")

    assert scores["diverged_samples"] > 0


@pytest.mark.filterwarnings("ignore:like_input=True changes nothing")
@pytest.mark.parametrize("like_input", [False, True])
def test_a_forecast_counts_the_samples_that_the_command_line_counts(unsteady_run, cli, like_input):
    shutil.copy(STORED / "data.npz", "data.npz")
    expected = cli("forecast run data.npz --samples 20 --out f.npz")["diverged_samples"]
    with pytest.warns(UserWarning, match=f"{expected} of .* samples diverged"):
        found = unsteady_run.forecast("data.npz", samples=20, like_input=like_input, device="cpu")

    assert found.diverged_samples == expected > 0
