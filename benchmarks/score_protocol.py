"""Score a run as the published tables do, and print one JSON object.

dynabench: the MSE 1 and 16 frames after 8 given ones.
vorticity: the relative L2 error of all frames after 10 given ones.
apebench: the geometric mean over the steps of the mean nRMSE, after one given frame.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tool import fieldcast

VORTICITY_CONTEXT = 10
APEBENCH_CONTEXT = 1
DYNABENCH_CONTEXT = 8
DYNABENCH_WINDOW = 24
# Five windows then span a simulation's 201 frames.
DYNABENCH_STRIDE = 44


@dataclass(frozen=True)
class Simulations:
    t: NDArray[np.float32]  # [frames]
    x: NDArray[np.float32]  # [nodes, axes], or [simulations, nodes, axes]
    u: NDArray[np.float32]  # [simulations, frames, nodes, channels]

    @staticmethod
    def load(path: Path) -> "Simulations":
        with np.load(path) as arrays:
            return Simulations(arrays["t"], arrays["x"], arrays["u"])

    def windows(self, length: int, stride: int) -> "Simulations":
        starts = range(0, len(self.t) - length + 1, stride)
        u = np.concatenate([self.u[:, start : start + length] for start in starts])
        x = np.concatenate([self.x] * len(starts)) if self.x.ndim == 3 else self.x
        return Simulations(self.t[:length], x, u)


def squared_errors(run: Path, data: Simulations, context: int, samples: int) -> NDArray[np.float64]:
    """Of the frames after the context, which are blanked so that the forecast cannot see them."""
    given = data.u.copy()
    given[:, context:] = 0
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "given.npz"), Path(folder, "forecast.npz")
        np.savez(question, t=data.t, x=data.x, u=given)
        flags = ["--on", "all", "--context", context, "--samples", samples, "--out", answer]
        fieldcast("forecast", run, question, *flags)
        with np.load(answer) as forecast:
            errors: NDArray[np.float32] = forecast["mean"] - data.u[:, context:]
    return errors.astype(np.float64) ** 2


def dynabench(run: Path, data: Simulations, samples: int) -> dict[str, float]:
    windows = data.windows(DYNABENCH_WINDOW, DYNABENCH_STRIDE)
    squared = squared_errors(run, windows, DYNABENCH_CONTEXT, samples)
    return {"mse_1": squared[:, 0].mean(), "mse_16": squared[:, -1].mean()}


def vorticity(run: Path, data: Simulations, samples: int) -> dict[str, float]:
    squared = squared_errors(run, data, VORTICITY_CONTEXT, samples)
    truth = data.u[:, VORTICITY_CONTEXT:].astype(np.float64)
    relative = np.sqrt(squared.sum((1, 2, 3)) / (truth**2).sum((1, 2, 3)))
    return {"relative_l2": relative.mean()}


def apebench(run: Path, data: Simulations, samples: int) -> dict[str, float]:
    squared = squared_errors(run, data, APEBENCH_CONTEXT, samples)
    truth = data.u[:, APEBENCH_CONTEXT:].astype(np.float64)
    # The suite adds up the errors of the channels.
    by_step = np.sqrt(squared.sum(2) / (truth**2).sum(2)).sum(-1).mean(0)
    return {"nrmse": np.exp(np.log(by_step).mean())}


PROTOCOLS = {"dynabench": dynabench, "vorticity": vorticity, "apebench": apebench}


def score(protocol: str, run: Path, split: Path, samples: int = 0) -> dict[str, float]:
    """The protocol's scores on one split's file, to four digits."""
    scores = PROTOCOLS[protocol](run, Simulations.load(split), samples)
    return {name: float(f"{value:.4g}") for name, value in scores.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocol", choices=PROTOCOLS)
    parser.add_argument("run", type=Path)
    parser.add_argument("data", type=Path, help="a folder from one of the generators")
    parser.add_argument("--on", choices=["val", "test"], default="test")
    parser.add_argument("--samples", type=int, default=0, help="0 uses the posterior means")
    args = parser.parse_args()
    print(json.dumps(score(args.protocol, args.run, args.data / f"{args.on}.npz", args.samples)))


if __name__ == "__main__":
    main()
