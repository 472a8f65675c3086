"""Train the defaults on every reported set, and print the scores beside the last stored ones."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmark import HERE, threads
from scoreboard_jobs import Task
from scoreboard_sets import SETS, DataSet, Workshop
from tool import REPOSITORY, binary

# A row may be this much worse than the stored one.
TOLERANCE = 0.03

# A run learns from its validation frames too: a companion is fitted to them. So in the quick tier a
# long record trains and validates on its first 60%, and is scored on its usual validation split.
QUICK_TRAINING_SPLIT = ["--split", "45,15,40"]
QUICK_SCORING_SPLIT = ["--split", "60,20,20", "--on", "val"]


@dataclass(frozen=True)
class Row:
    commit: str
    error: float
    coverage: float
    seconds: float  # of `train`, `reconstruct` or `discover`
    least_third: float | None = None  # the coverage in the worst third of the leads or values


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benchmarks/run scoreboard", description=__doc__)
    add = parser.add_argument
    add("sets", nargs="*", metavar="SET", help=f"only these, of: {', '.join(SETS)}")
    add("--tier", choices=["quick", "full"], default="quick")
    add("--real", type=Path, metavar="DIR", help="the folder of the three public records")
    add("--store", action="store_true", help="make these rows the stored ones")
    add("--table", type=Path, metavar="FILE", help="the stored table (default: the tier's own)")
    add("--work", type=Path, default=HERE / "work", metavar="DIR", help="for data and runs")
    args = parser.parse_args()

    if unknown := [name for name in args.sets if name not in SETS]:
        parser.error(f"there is no set {unknown[0]}; choose from {', '.join(SETS)}")
    args.table = args.table or HERE / f"scoreboard-{args.tier}.json"
    args.work = args.work / f"scoreboard-{args.tier}"
    return args


def current_commit() -> str:
    """With a plus sign if the program differs from it."""

    def git(*words: str) -> str:
        command = ["git", "-C", str(REPOSITORY), *words]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    changes = git("status", "--porcelain", "--", "src", "crates", "assets", "shaders")
    return (git("rev-parse", "--short", "HEAD") or "unknown") + ("+" if changes else "")


def provide_data(data_set: DataSet, folder: Path, workshop: Workshop) -> Path:
    """Makes the data unless `folder` has it. Returns what to give fieldcast."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        # An interrupted generator then leaves nothing that could pass for the data.
        with tempfile.TemporaryDirectory(dir=folder.parent) as partial:
            made = Path(partial, "data")
            made.mkdir()
            data_set.make(made, workshop)
            made.rename(folder)
    return next(folder.iterdir()) if data_set.is_split_in_time else folder


def measure(data_set: DataSet, folder: Path, workshop: Workshop, commit: str) -> Row:
    data = provide_data(data_set, folder / "data", workshop)

    training = data_set.full_budget.split()
    scoring: list[str] = []
    if workshop.is_quick:
        training = ["--steps", str(data_set.quick_steps)]
        if data_set.is_split_in_time:
            training += QUICK_TRAINING_SPLIT
            scoring = QUICK_SCORING_SPLIT

    flags = [*data_set.flags.split(), *training, "--device", "cpu"]
    with (folder / "log.txt").open("w") as log:
        task = Task(data, folder / "run", flags, scoring, data_set.error, workshop.is_quick, log)
        outcome = data_set.job(task)

    least = None if outcome.least_third is None else round(outcome.least_third, 3)
    error, coverage = float(f"{outcome.error:.4g}"), round(outcome.coverage, 3)
    return Row(commit, error, coverage, round(outcome.seconds, 1), least)


def is_worse(row: Row, stored: Row | None) -> bool:
    return stored is not None and row.error > (1 + TOLERANCE) * stored.error


def table(rows: dict[str, Row], stored: dict[str, Row]) -> str:
    def cells(row: Row | None) -> list[str]:
        if row is None:
            return [""] * 5
        least = "" if row.least_third is None else f"{row.least_third:.1%}"
        return [row.commit, f"{row.error:.4g}", f"{row.coverage:.1%}", least, f"{row.seconds:.0f}"]

    columns = ["Commit", "Error", "90% holds", "Worst third", "Seconds"]
    lines = [["Set", "Score", *columns, "Change", *(f"Stored: {name}" for name in columns)]]
    for name, row in rows.items():
        before = stored.get(name)
        change = f"{row.error / before.error - 1:+.1%}" if before else ""
        change += " worse" if is_worse(row, before) else ""
        lines.append([name, SETS[name].error, *cells(row), change, *cells(before)])

    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    padded = (" | ".join(map(str.ljust, line, widths)) for line in lines)
    return "\n".join(f"| {line} |" for line in padded)


def load(path: Path) -> dict[str, Row]:
    rows = json.loads(path.read_text()) if path.exists() else {}
    return {name: Row(**row) for name, row in rows.items()}


def store(path: Path, rows: dict[str, Row]) -> None:
    lines = [f'  "{name}": {json.dumps(asdict(rows[name]))}' for name in SETS if name in rows]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    args = parse_arguments()
    workshop = Workshop(is_quick=args.tier == "quick", real=args.real)
    binary()
    commit = current_commit()
    started = time.monotonic()

    names = args.sets or list(SETS)
    names = [name for name in names if SETS[name].quick_steps or not workshop.is_quick]
    if missing := [name for name in names if not SETS[name].is_available(workshop)]:
        files = ", ".join(sorted({str(SETS[name].record) for name in missing}))
        print(f"leaving out {', '.join(missing)}: --real has no {files}", file=sys.stderr)

    # Each core takes a set, which wastes less than sharing one set among them all.
    at_once = threads()
    os.environ["RAYON_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

    def row_of(name: str) -> Row:
        row = measure(SETS[name], args.work / name, workshop, commit)
        print(f"{name}: {row.error}", file=sys.stderr)
        return row

    names = [name for name in names if name not in missing]
    with ThreadPoolExecutor(at_once) as pool:
        rows = dict(zip(names, pool.map(row_of, names), strict=True))

    stored = load(args.table)
    print(table(rows, stored))
    print(f"took {(time.monotonic() - started) / 60:.1f} minutes", file=sys.stderr)
    if args.store:
        store(args.table, stored | rows)
    elif any(is_worse(row, stored.get(name)) for name, row in rows.items()):
        raise SystemExit(f"some rows are more than {TOLERANCE:.0%} worse than the stored ones")


if __name__ == "__main__":
    main()
