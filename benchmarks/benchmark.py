"""Generate a benchmark's data, train fieldcast on it, and print its score as one JSON object."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from make_apebench import SCENARIOS
from make_dynabench import EQUATIONS
from score_protocol import (
    APEBENCH_CONTEXT,
    DYNABENCH_CONTEXT,
    DYNABENCH_WINDOW,
    VORTICITY_CONTEXT,
    Simulations,
    score,
)
from tool import binary, fieldcast

HERE = Path(__file__).resolve().parent
SPLITS = ("train", "val", "test")


@dataclass(frozen=True)
class Benchmark:
    protocol: str
    generator: str
    case: str  # the generator's name for it
    splits: tuple[int, int, int]
    minutes: float
    flags: str  # they describe the data, and say nothing about the model


def vorticity(viscosity: str, flows: int) -> Benchmark:
    flags = f"--periodic 1,1 --context {VORTICITY_CONTEXT}"
    return Benchmark("vorticity", "vorticity", f"fno-{viscosity}", (flows, 8, 12), 5, flags)


def dynabench(equation: str) -> Benchmark:
    flags = f"--periodic 1,1 --window {DYNABENCH_WINDOW} --context {DYNABENCH_CONTEXT}"
    return Benchmark("dynabench", "dynabench", equation, (32, 4, 8), 3, flags)


def apebench(name: str) -> Benchmark:
    _, dims, side = SCENARIOS[name].split(":")
    flags = f"--periodic {','.join('1' * int(dims))} --context {APEBENCH_CONTEXT}"
    # All 30 test runs of a large grid would take longer to score than to train on.
    tests = 30 if int(side) ** int(dims) <= 1024 else 4
    return Benchmark("apebench", "apebench", name, (44, 6, tests), 2, flags)


BENCHMARKS = {
    "vorticity-1e-3": vorticity("1e-3", flows=76),
    "vorticity-1e-5": vorticity("1e-5", flows=100),
    **{equation.replace("_", "-"): dynabench(equation) for equation in EQUATIONS},
    **{name: apebench(name) for name in SCENARIOS},
    "basin": Benchmark(
        "vorticity", "basin", "basin", (32, 4, 8), 5, f"--context {VORTICITY_CONTEXT}"
    ),
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benchmarks/run", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("name", choices=BENCHMARKS)
    add("--seed", type=int, default=0, help="of the training; the data stays the same")
    add("--minutes", type=float, help="of training (default: the benchmark's own)")
    add("--device", default="cpu", help="as for `fieldcast train` (default: cpu)")
    add("--on", choices=SPLITS[1:], default="test", help="the split to score")
    add("--peer", action="store_true", help="vorticity only: train an FNO for as long too")
    add("--data", type=Path, metavar="DIR", help="reused if it holds data, and filled if not")
    add("--splits", type=int, nargs=3, metavar="N", help="simulations to train, validate and test")
    add("--out", type=Path, metavar="DIR", help="the run folder; a run that is there is replaced")
    args = parser.parse_args()

    benchmark = BENCHMARKS[args.name]
    if args.peer and benchmark.generator != "vorticity":
        parser.error("the FNO needs a grid, so --peer is for the vorticity sets only")
    if args.minutes is None:
        args.minutes = benchmark.minutes
    if not args.minutes > 0:
        parser.error("--minutes must be above 0")
    if args.splits and min(args.splits) < 1:
        parser.error("--splits must be at least 1 each")

    sizes = "-".join(map(str, args.splits or benchmark.splits))
    args.data = args.data or HERE / "work" / args.name / f"data-{sizes}"
    args.out = args.out or HERE / "work" / args.name / f"run-{sizes}-seed-{args.seed}"
    return args


def python(script: str, *words: object) -> str:
    """Runs one of this folder's scripts, and returns what it printed."""
    command = [sys.executable, "-B", str(HERE / script), *map(str, words)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.returncode)
    return done.stdout


def provide_data(benchmark: Benchmark, folder: Path, splits: list[int] | None) -> list[int]:
    """Generates the data unless `folder` has it. Returns how many simulations each split has."""
    files = [folder / f"{split}.npz" for split in SPLITS]
    if all(file.is_file() for file in files):
        print(f"reusing the data in {folder}", file=sys.stderr)
    elif folder.is_file() or any(folder.glob("*")):
        raise SystemExit(f"{folder} is neither empty nor a benchmark's data; give another --data")
    else:
        print(f"generating the data in {folder}", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        # An interrupted generator then leaves nothing that could pass for the data.
        with tempfile.TemporaryDirectory(dir=folder) as partial:
            generator = f"make_{benchmark.generator}.py"
            python(generator, benchmark.case, partial, "--splits", *(splits or benchmark.splits))
            for file in files:
                Path(partial, file.name).rename(file)

    found = [len(Simulations.load(file).u) for file in files]
    if splits and found != splits:
        raise SystemExit(f"{folder} holds {found} simulations, not {splits}; give another --data")
    return found


def threads() -> int:
    """As many as fieldcast uses."""
    if asked := int(os.environ.get("RAYON_NUM_THREADS") or 0):
        return asked
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def main() -> None:
    args = parse_arguments()
    benchmark = BENCHMARKS[args.name]
    binary()  # If there is none, say so before minutes go into the data.
    simulations = provide_data(benchmark, args.data, args.splits)

    budget = ["--minutes", args.minutes, "--seed", args.seed]
    target = ["--device", args.device, "--out", args.out, "--force"]
    began = time.monotonic()
    trained = fieldcast("train", args.data, *benchmark.flags.split(), *budget, *target)

    report: dict[str, Any] = {
        "benchmark": args.name,
        "simulations": simulations,
        "seed": args.seed,
        "minutes": args.minutes,
        "seconds": round(time.monotonic() - began, 1),
        "threads": threads(),
        "recipe": trained["recipe"]["name"],
        "on": args.on,
        "fieldcast": score(benchmark.protocol, args.out, args.data / f"{args.on}.npz"),
    }
    if args.peer:
        print("training the FNO", file=sys.stderr)
        flags = [*budget, "--threads", threads(), "--on", args.on]
        report["fno"] = json.loads(python("fno_peer.py", args.data, *flags))
    print(json.dumps(report))


if __name__ == "__main__":
    main()
