"""Learn from one trajectory, and forecast 40 frames from two other first frames.

    check_new_start.py FOLDER [WORD ...]     only the rows with one of the words in their name

Each law is learned by the default `train`, by the network alone, by `discover`, from each of its
halves, and by a network beside its first half. The table has the relative L2 error, the share of
the truth that the 90% interval holds, and the time to learn.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from make_equations import Law, simulate
from tool import fieldcast

FRAMES_AHEAD = 40
STEPS = 1500

Start = Callable[[np.ndarray], list[np.ndarray]]


@dataclass
class Case:
    law: Law
    other_starts: list[Start]
    halves: list[str]

    def write(self, known: Path, new: Path) -> None:
        """The one trajectory, and those from the other first frames."""
        write(known, self.law, [self.law.start], self.law.frames)
        write(new, self.law, self.other_starts, 1 + FRAMES_AHEAD)


def pulse(height: float, centre: float, width: float) -> Start:
    return lambda x: [height * np.exp(-(((x - centre) / width) ** 2))]


def solitons(*speeds_and_centres: tuple[float, float]) -> Start:
    return lambda x: [
        np.sum([c / 2 / np.cosh(c**0.5 / 2 * (x - at)) ** 2 for c, at in speeds_and_centres], 0)
    ]


CASES = {
    "burgers": Case(
        Law({"u_t": {"u*u_x": -1, "u_xx": 0.1}}, pulse(1, 6, 1), 16, 10, frames=101),
        [pulse(0.8, 10, 1.3), pulse(0.6, 3, 0.9)],
        ["u_t = -u*u_x", "u_t = 0.1*u_xx"],
    ),
    "kdv": Case(
        Law(
            {"u_t": {"u*u_x": -6, "u_xxx": -1}},
            solitons((1, 10), (0.5, 22)),
            60,
            20,
            nodes=512,
            frames=201,
            substeps=20,
        ),
        [pulse(0.4, 40, 3), pulse(0.3, 15, 2.5)],
        ["u_t = -6*u*u_x", "u_t = -u_xxx"],
    ),
}


def write(path: Path, law: Law, starts: list[Start], frames: int) -> None:
    runs = [simulate(replace(law, start=start))[:frames].swapaxes(1, 2) for start in starts]
    t = np.linspace(0, law.duration, law.frames)[:frames]
    np.savez(path, t=t, x=law.coordinates()[0][:, None], u=np.array(runs, "f4"))


def main() -> None:
    folder, words = Path(sys.argv[1]), sys.argv[2:] or [""]
    folder.mkdir(parents=True, exist_ok=True)
    for name, case in CASES.items():
        law, known, new = case.law, folder / f"{name}.npz", folder / f"{name}-new.npz"
        case.write(known, new)

        train = ["train", "--steps", str(STEPS)]
        network = [*train, "--preset", "grid-law"]
        ways = {"default": train, "network alone": network, "discover": ["discover"]}
        ways |= {half: [*train, "--equation", half] for half in case.halves}
        ways[f"{case.halves[0]}, network"] = [*network, "--equation", case.halves[0]]
        for way, command in ways.items():
            if not any(word in f"{name} {way}" for word in words):
                continue
            began, run = time.monotonic(), folder / "run"
            fieldcast(
                *command, known, "--periodic", law.length, "--context", 1, "--out", run, "--force"
            )
            seconds = time.monotonic() - began
            scores = fieldcast("evaluate", run, new, "--on", "all", "--window", 1 + FRAMES_AHEAD)
            print(
                f"| {name} | {way} | {scores['relative_l2']:.2g} | {scores['coverage90']:.0%} | {seconds:.0f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main()
