"""Score a ridge regression of each node on its nearest nodes' last frames, and print its test MAE.

It is the best linear method that we know for a long gridded record. The splits and windows are
those of `fieldcast train --window 13`. The sizes are chosen on the validation split, and the
regression is then fitted to that split too, as fieldcast's companion is.
"""

import argparse
import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WINDOW = 13
CONTEXT = 5
NEIGHBOUR_COUNTS = (9, 40)
RIDGES = (1e-3, 1e-2, 1e-1, 1.0)


@dataclass(frozen=True)
class Record:
    times: Floats  # [frames]
    points: Floats  # [nodes, axes]
    values: Floats  # [frames, nodes]
    cycles: list[float]

    def anomalies(self, fitted: int) -> Floats:
        """From each node's mean and two harmonics of each cycle, in the first `fitted` frames."""
        terms = [np.ones_like(self.times)]
        for period, harmonic in product(self.cycles, (1, 2)):
            phase = 2 * np.pi * harmonic * self.times / period
            terms += [np.sin(phase), np.cos(phase)]
        basis = np.stack(terms, axis=1)
        coefficients = np.linalg.lstsq(basis[:fitted], self.values[:fitted], rcond=1e-6)[0]
        return np.asarray(self.values - basis @ coefficients)

    def errors(self, fitted: int, end: int, neighbours: int) -> Floats:
        """The MAE with each of the RIDGES, on the windows between the frames `fitted` and `end`."""
        anomalies = self.anomalies(fitted)
        training = np.arange(fitted - WINDOW + 1)[:, None] + np.arange(WINDOW)
        scored = np.arange(fitted, end - WINDOW + 1, WINDOW)[:, None] + np.arange(WINDOW)

        errors = np.zeros(len(RIDGES))
        for node, point in enumerate(self.points):
            nearest = np.argsort(np.linalg.norm(self.points - point, axis=1))[:neighbours]
            local = anomalies[:, nearest]
            inputs = local[training[:, :CONTEXT]].reshape(len(training), -1)
            given = local[scored[:, :CONTEXT]].reshape(len(scored), -1)

            gram = inputs.T @ inputs
            cross = inputs.T @ anomalies[training[:, CONTEXT:], node]
            unit = np.eye(len(gram)) * gram.diagonal().mean()
            for index, ridge in enumerate(RIDGES):
                forecast = given @ np.linalg.solve(gram + ridge * unit, cross)
                errors[index] += np.abs(forecast - anomalies[scored[:, CONTEXT:], node]).mean()
        return errors / len(self.points)


def load(path: Path, cycles: list[float]) -> Record:
    with np.load(path) as arrays:
        times = arrays["t"].ravel().astype(np.float64)
        points = arrays["x"].reshape(-1, arrays["x"].shape[-1]).astype(np.float64)
        values = arrays["u"].reshape(len(times), -1).astype(np.float64)
    if values.shape[1] != len(points) or np.isnan(values).any():
        raise SystemExit(f"{path} has several channels or gaps; give one complete channel")
    return Record(times, points, values, cycles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", type=Path, help="an .npz file from `fieldcast convert`")
    parser.add_argument("--cycles", type=float, nargs="*", default=[], help="in its unit of time")
    args = parser.parse_args()

    record = load(args.record, args.cycles)
    frames = len(record.times)
    training, validation = frames * 3 // 5, frames * 4 // 5

    tried = {count: record.errors(training, validation, count) for count in NEIGHBOUR_COUNTS}
    neighbours = min(tried, key=lambda count: float(tried[count].min()))
    mae = record.errors(validation, frames, neighbours)[tried[neighbours].argmin()]
    print(json.dumps({"mae": float(f"{mae:.4g}")}))


if __name__ == "__main__":
    main()
