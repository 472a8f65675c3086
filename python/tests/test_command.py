"""The `fieldcast` command that the wheel installs beside the package."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

COMMAND = shutil.which("fieldcast", path=sysconfig.get_path("scripts"))


def run(program, *words):
    return subprocess.run([program, *words], capture_output=True, text=True, check=False)


def test_it_trains_the_weights_that_the_binary_does(air):
    air.to_netcdf("air.nc")
    for program, out in [(COMMAND, "ours"), (os.environ["FIELDCAST"], "theirs")]:
        words = ["air.nc", "--steps", "2", "--device", "cpu", "--out", out, "--json"]
        assert json.loads(run(program, "train", *words).stdout)["steps"] == 2

    ours, theirs = (Path(out, "latest.safetensors").read_bytes() for out in ["ours", "theirs"])
    assert ours == theirs


def test_bad_input_gets_the_binarys_message_and_status():
    ours, theirs = (run(path, "inspect", "none.nc") for path in [COMMAND, os.environ["FIELDCAST"]])

    assert (ours.returncode, ours.stderr) == (2, theirs.stderr)


def test_a_job_script_calls_the_command_and_not_python():
    run(COMMAND, "study", "latent-size", "--slurm", "2", "--out", "study")

    assert f"exec {COMMAND} study latent-size" in Path("study/study.sbatch").read_text()
