"""Finds and runs the fieldcast binary."""

import functools
import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any, TextIO

REPOSITORY = Path(__file__).resolve().parent.parent


@functools.cache
def binary() -> str:
    """The one that $FIELDCAST names, or else that of this checkout, which is built if need be."""
    if named := os.environ.get("FIELDCAST"):
        if not shutil.which(named):
            raise SystemExit(f"FIELDCAST is {named}, which is no program; correct or unset it")
        return named
    if not shutil.which("cargo"):
        raise SystemExit("cargo was not found; install Rust, or set FIELDCAST to a built binary")

    build = ["cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    done = subprocess.run(build, cwd=REPOSITORY, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.returncode)
    messages = map(json.loads, done.stdout.splitlines())
    return next(str(message["executable"]) for message in messages if message.get("executable"))


def fieldcast(*words: object, log: TextIO | None = None) -> Any:
    """Runs a command and returns its JSON report. Its messages go to `log` or standard error."""
    command = [binary(), *map(str, words), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=log, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{words[0]} failed; see {log.name}" if log else done.returncode)
    return json.loads(done.stdout)
