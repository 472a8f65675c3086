"""What the scoreboard does with a set's data: forecast it, fill its gaps, or find its equations."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any, TextIO

import numpy as np

import check_equations
import check_gaps
from check_new_start import FRAMES_AHEAD
from tool import fieldcast

# Of a Gaussian's 90% interval, in standard deviations.
HALF_WIDTH = 1.645


@dataclass(frozen=True)
class Task:
    data: Path
    run: Path
    training: list[str]  # the flags of `train`
    scoring: list[str]  # those of `evaluate`
    error: str  # the name of the score
    is_quick: bool
    log: TextIO


@dataclass(frozen=True)
class Outcome:
    error: float
    coverage: float
    seconds: float
    least_third: float | None = None


Job = Callable[[Task], Outcome]


def forecast(task: Task) -> Outcome:
    return train_and_score(task, task.data, task.data, task.scoring)


def new_start(task: Task) -> Outcome:
    """Learns from one trajectory, and is scored on others."""
    scoring = ["--on", "all", "--window", str(1 + FRAMES_AHEAD)]
    return train_and_score(task, task.data / "known.npz", task.data / "new.npz", scoring)


def train_and_score(task: Task, known: Path, scored: Path, scoring: list[str]) -> Outcome:
    trained = fieldcast("train", known, *task.training, "--out", task.run, "--force", log=task.log)
    scores = fieldcast("evaluate", task.run, scored, *scoring, "--device", "cpu", log=task.log)
    return Outcome(
        scores[task.error], scores["coverage90"], trained["seconds"], least_third(scores)
    )


def least_third(scores: dict[str, Any]) -> float:
    leads = [lead["coverage90"] for lead in scores["by_lead"]]
    ends = [round(third * len(leads) / 3) for third in range(4)]
    by_lead = [fmean(leads[start:end]) for start, end in pairwise(ends) if start < end]
    return float(min(by_lead + scores["coverage90_by_value"]))


def fill(pattern: str, noise: float = 0) -> Job:
    """The quick tier hides other values than the full one. The seconds are of `reconstruct`."""

    def job(task: Task) -> Outcome:
        rng = np.random.default_rng(int(task.is_quick))
        record = check_gaps.GappyRecord.of(task.data / "test.npz", pattern, noise, rng)
        mean, interval, seconds = record.reconstruct(task.training, task.log)
        return Outcome(record.error_of(mean), record.coverage_of(interval), seconds)

    return job


def discover(task: Task) -> Outcome:
    """The mean error of the worst coefficient, which counts as 1 if the terms are wrong."""
    results = [check_equations.check(case) for case in sorted(task.data.iterdir())]
    print(*(result.verdict for result in results), sep="\n", file=task.log)
    misses = [miss for result in results for miss in result.misses]
    return Outcome(
        fmean(1 if result.worst is None else result.worst for result in results),
        fmean(miss <= HALF_WIDTH for miss in misses),
        sum(result.seconds for result in results),
    )
