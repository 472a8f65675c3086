"""Hide part of a record, fill it with three usual methods and with fieldcast, and score that.

RECORD.npz is evenly spaced and on fixed nodes, as from `fieldcast convert`; of several
trajectories the first is taken. The flags of `train` follow a `--`. The patterns are:

    outages   each node is silent for spells of 2 to 24 frames, a fifth of the time in all
    clouds    patches that last a few frames cover 40% of the domain
    sparse    5% of the values are seen, at random

No method sees a hidden value. It prints one JSON object with each method's MAE, the share that
fieldcast's 90% intervals hold, and the seconds of `reconstruct`. With --forecast it scores forecasts
of the record's test split instead, from contexts that are smoothed and from contexts as they are.
"""

import argparse
import json
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from tool import fieldcast

Array = NDArray[np.float64]


def hide(pattern: str, frames: int, x: Array, rng: np.random.Generator) -> NDArray[np.bool_]:
    if pattern == "outages":
        hidden = np.zeros((frames, len(x)), bool)
        while hidden.mean() < 0.2:
            for start, node in zip(
                rng.integers(frames, size=len(x)), rng.integers(len(x), size=len(x)), strict=True
            ):
                hidden[start : start + rng.integers(2, 25), node] = True
        return hidden
    if pattern == "clouds":
        places = (x - x.min(0)) / np.ptp(x, axis=0).max()
        patches = np.exp(-0.5 * (cdist(places[rng.integers(len(x), size=200)], places) / 0.08) ** 2)
        cover = (
            gaussian_filter1d(rng.standard_normal((frames, 200)), 1.0, axis=0)
            @ patches
            / np.linalg.norm(patches, axis=0)
        )
        return np.asarray(cover > np.quantile(cover, 0.6))
    return rng.random((frames, len(x))) > 0.05


def in_time(u: Array) -> Array:
    """A straight line across each gap of each series."""
    frames = np.arange(len(u))
    return np.stack(
        [
            np.interp(frames, frames[np.isfinite(s)], s[np.isfinite(s)])
            if np.isfinite(s).any()
            else 0 * frames
            for s in u.T
        ],
        1,
    )


def dineof(u: Array, rank: int) -> Array:
    """Beckers and Rixen (2003): fill, project on the leading modes, and repeat."""
    filled = in_time(u)
    modes = np.linalg.svd(filled - filled.mean(0), full_matrices=False)[2][:rank].T
    for _ in range(30):
        anomalies = filled - filled.mean(0)
        modes = np.linalg.qr(anomalies.T @ (anomalies @ modes))[0]
        filled = np.where(np.isnan(u), anomalies @ modes @ modes.T + filled.mean(0), u)
    return filled


def kriging(u: Array, rank: int) -> Array:
    """A Kalman smoother on the leading modes, fitted by EM. What they leave is filled in time."""
    filled, seen = in_time(u), np.isfinite(u)
    for _ in range(3):
        mean = filled.mean(0)
        modes = np.linalg.svd(filled - mean, full_matrices=False)[2][:rank].T
        z, eye = (filled - mean) @ modes, np.eye(modes.shape[1])
        step = np.linalg.solve(
            z[:-1].T @ z[:-1] + 1e-6 * z.var() * len(z) * eye, z[:-1].T @ z[1:]
        ).T
        shocks = np.cov((z[1:] - z[:-1] @ step.T).T)
        noise = max(
            np.mean((filled - mean - z @ modes.T)[seen] ** 2), 0.02 * np.trace(shocks) / u.shape[1]
        )
        inverse = np.linalg.inv(shocks + 1e-9 * z.var() * eye)
        link = -inverse @ step
        factors: list[tuple[Array, bool]] = []
        sums: list[Array] = []
        for frame, here in enumerate(seen):  # The block-tridiagonal normal equations
            block = (
                modes[here].T @ modes[here] / noise
                + inverse * (frame > 0)
                - step.T @ link * (frame < len(u) - 1)
                + 1e-6 / z.var() * eye
            )
            right = modes[here].T @ (u[frame] - mean)[here] / noise
            if frame:
                block, right = (
                    block - link @ cho_solve(factors[-1], link.T),
                    right - link @ cho_solve(factors[-1], sums[-1]),
                )
            factors.append(cho_factor(block))
            sums.append(right)
        for frame in reversed(range(len(u))):
            z[frame] = cho_solve(
                factors[frame], sums[frame] - (link.T @ z[frame + 1] if frame < len(u) - 1 else 0)
            )
        smooth = mean + z @ modes.T
        filled = np.where(seen, u, smooth + 0.5 * in_time(u - smooth))
    return filled


def peers(u: Array, x: Array, pattern: str, rng: np.random.Generator) -> dict[str, Array]:
    """Each rank is chosen by hiding more."""
    more = hide(pattern if pattern in ("outages", "clouds") else "outages", len(u), x, rng)
    more = np.repeat(
        more & (rng.random(len(u) // 24 + 1) < 0.4).repeat(24)[: len(u), None],
        u.shape[1] // len(x),
        1,
    ) & np.isfinite(u)
    ranks = sorted({min(rank, u.shape[1], len(u) // 2) for rank in (3, 10, 36, 100)})
    filled = {"in_time": in_time(u)}
    for method in (dineof, kriging):
        errors = [
            np.abs(method(np.where(more, np.nan, u), rank) - u)[more].mean() for rank in ranks
        ]
        filled[method.__name__] = method(u, ranks[np.argmin(errors)])
    return filled


@dataclass(frozen=True)
class GappyRecord:
    t: Array
    x: Array
    truth: Array
    hidden: NDArray[np.bool_]

    @staticmethod
    def of(path: Path, pattern: str, noise: float, rng: np.random.Generator) -> "GappyRecord":
        arrays = np.load(path)
        t = arrays["t"].reshape(-1, arrays["t"].shape[-1])[0]
        x = arrays["x"].reshape(-1, *arrays["x"].shape[-2:])[0]
        truth = arrays["u"].reshape(-1, *arrays["u"].shape[-3:])[0].astype("f8")
        if noise:
            truth += noise * np.nanstd(truth, (0, 1)) * rng.standard_normal(truth.shape)
        hidden = hide(pattern, len(t), x, rng)[..., None] & np.isfinite(truth)
        return GappyRecord(t, x, truth, hidden)

    def given(self) -> Array:
        return np.where(self.hidden, np.nan, self.truth)

    def train(self, folder: str, flags: list[str], log: TextIO | None = None) -> tuple[str, str]:
        """Returns the paths of the given values and of the run."""
        data, run = f"{folder}/given.npz", f"{folder}/run"
        np.savez(data, t=self.t, x=self.x, u=self.given().astype("f4"))
        fieldcast("train", data, *flags, "--out", run, log=log)
        return data, run

    def reconstruct(
        self, flags: list[str], log: TextIO | None = None
    ) -> tuple[Array, Array, float]:
        """fieldcast's mean, the two ends of its 90% interval, and its seconds."""
        with tempfile.TemporaryDirectory() as folder:
            data, run = self.train(folder, flags, log)
            out = f"{folder}/whole.npz"
            began = time.monotonic()
            fieldcast("reconstruct", run, data, "--quantiles", "0.05,0.95", "--out", out, log=log)
            seconds = time.monotonic() - began
            whole = np.load(out)
            return whole["mean"][0], whole["quantiles"][0], seconds

    def forecast_scores(self, flags: list[str]) -> dict[str, float]:
        """At the readings that are not hidden."""
        scores: dict[str, float] = {}
        with tempfile.TemporaryDirectory() as folder:
            data, run = self.train(folder, flags)
            for start, is_smoothed in (("assimilated", "true"), ("encoder", "false")):
                setting = f"forecast.assimilate={is_smoothed}"
                found = fieldcast("evaluate", run, data, "--set", setting)
                scores |= {start: found["mae"], f"{start}_coverage90": found["coverage90"]}
        return scores

    def error_of(self, filled: Array) -> float:
        return float(np.abs(filled.reshape(self.truth.shape) - self.truth)[self.hidden].mean())

    def coverage_of(self, interval: Array) -> float:
        low, high = interval
        return float(((low <= self.truth) & (self.truth <= high))[self.hidden].mean())


def main() -> None:
    words = sys.argv[1:]
    end = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("record", type=Path)
    parser.add_argument("pattern", choices=["outages", "clouds", "sparse"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--noise", type=float, default=0, help="to add, in standard deviations")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--forecast", action="store_true", help="score forecasts from the gaps")
    options = parser.parse_args(words[:end])

    rng = np.random.default_rng(options.seed)
    record = GappyRecord.of(options.record, options.pattern, options.noise, rng)
    flags = words[end + 1 :]
    if options.forecast:
        scores = record.forecast_scores(flags)
    else:
        given = record.given().reshape(len(record.t), -1)
        filled = {} if options.no_peers else peers(given, record.x, options.pattern, rng)
        filled["fieldcast"], interval, seconds = record.reconstruct(flags)
        scores = {name: record.error_of(values) for name, values in filled.items()}
        scores["coverage90"] = record.coverage_of(interval)
        scores["seconds"] = seconds
    print(json.dumps({name: float(f"{value:.4g}") for name, value in scores.items()}))


if __name__ == "__main__":
    main()
