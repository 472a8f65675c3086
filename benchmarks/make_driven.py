"""Write a system with known drivers in the native layout, and print the test MAE of three peers.

    plate   heat in a plate that conducts better and radiates more when hot. The channels are the
            temperature and the power of two heaters, whose places are not given: --drivers 1,2
    plume   a tracer from a fixed source, in a wind that turns. The channels are the concentration,
            the wind's two components and the source's strength: --drivers 1,2,3 --periodic 1,1

24 training and 6 validation runs have smooth random schedules. The 10 test runs switch between
levels within the same range. Each has 40 frames at 400 scattered sensors, with 1% noise in channel
0. Forecasts start after 5 frames. The peers are DMD with control, persistence and the true field.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, map_coordinates

Array = NDArray[np.floating]
Rate = Callable[[Array, Array], Array]

CELLS, FRAMES, SENSORS, CONTEXT = 64, 40, 400, 5
SUBSTEPS = 50
NOISE = 0.01
X, Y = np.meshgrid(*[(np.arange(CELLS) + 0.5) / CELLS] * 2, indexing="ij")
KX, KY = np.meshgrid(*[2j * np.pi * np.fft.fftfreq(CELLS, 1 / CELLS)] * 2, indexing="ij")


def blob(x: float, y: float, width: float) -> Array:
    return np.asarray(np.exp(-((X - x) ** 2 + (Y - y) ** 2) / (2 * width**2)))


HEATERS = np.stack([blob(0.3, 0.35, 0.1), blob(0.72, 0.6, 0.08)], -1)
SOURCE = blob(0.5, 0.5, 0.08)


def plate(heat: Array, power: Array) -> Array:
    padded = np.pad(heat + 0.75 * heat**2, 1, mode="edge")
    around = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
    laplacian = CELLS**2 * (around - 4 * padded[1:-1, 1:-1])
    return np.asarray(8e-4 * laplacian + 0.5 * HEATERS @ power - 0.04 * heat - 0.15 * heat**4)


def plume(tracer: Array, drivers: Array) -> Array:
    wind = -0.12 * ((drivers[0] - 0.5) * KX + (drivers[1] - 0.5) * KY)
    transport = np.fft.ifft2((wind + 3e-4 * (KX**2 + KY**2)) * np.fft.fft2(tracer)).real
    return np.asarray(transport + 0.4 * drivers[2] * SOURCE - 0.06 * tracer)


SYSTEMS: dict[str, tuple[Rate, int]] = {"plate": (plate, 2), "plume": (plume, 3)}


def schedule(drivers: int, switching: bool, rng: np.random.Generator) -> Array:
    """[frame, driver] in [0, 1]. Between frames a driver changes linearly."""
    if not switching:
        smooth = gaussian_filter1d(rng.standard_normal((FRAMES, drivers)), 2.0, axis=0)
        return np.asarray(0.5 + 0.5 * np.tanh(3 * smooth))
    levels = [
        np.repeat(rng.uniform(0.05, 0.95, FRAMES), rng.integers(4, 10, FRAMES))[:FRAMES]
        for _ in range(drivers)
    ]
    return np.stack(levels, 1)


def simulate(rate: Rate, drivers: Array, rng: np.random.Generator) -> list[Array]:
    """By the midpoint rule."""
    state: Array = np.zeros_like(X)
    for _ in range(3):
        height, (x, y) = rng.uniform(0, 0.5), rng.uniform(0.3, 0.7, 2)
        state = state + height * blob(x, y, 0.09)

    frames = [state]
    for before, change in zip(drivers[:-1], np.diff(drivers, axis=0) / SUBSTEPS, strict=True):
        for substep in range(SUBSTEPS):
            middle = state + 0.5 / SUBSTEPS * rate(state, before + substep * change)
            state = state + rate(middle, before + (substep + 0.5) * change) / SUBSTEPS
        frames.append(state)
    return frames


def dmd_with_control(train: Array, test: Array, rank: int) -> float:
    """The MAE of a linear map of the leading modes and the drivers (Proctor et al. 2016)."""
    modes = np.linalg.svd(train[..., 0].reshape(-1, SENSORS), full_matrices=False)[2][:rank].T

    def features(state: Array, u: Array, frame: int) -> Array:
        return np.hstack([state, u[:, frame, 0, 1:], u[:, frame + 1, 0, 1:], np.ones((len(u), 1))])

    states, steps = train[..., 0] @ modes, range(FRAMES - 1)
    inputs = np.concatenate([features(states[:, frame], train, frame) for frame in steps])
    outputs = np.concatenate([states[:, frame + 1] for frame in steps])
    step = np.linalg.lstsq(inputs, outputs, rcond=1e-6)[0]

    state, errors = test[:, CONTEXT - 1, :, 0] @ modes, []
    for frame in steps[CONTEXT - 1 :]:
        state = features(state, test, frame) @ step
        errors.append(np.abs(state @ modes.T - test[:, frame + 1, :, 0]).mean())
    return float(np.mean(errors))


def write(system: str, out: Path, seed: int) -> dict[str, Array]:
    (rate, drivers), rng = SYSTEMS[system], np.random.default_rng(seed)
    x = rng.uniform(0.01, 0.99, (SENSORS, 2))
    out.mkdir(parents=True, exist_ok=True)

    splits: dict[str, Array] = {}
    for name, runs in (("train", 24), ("val", 6), ("test", 10)):
        u = np.empty((runs, FRAMES, SENSORS, 1 + drivers), np.float32)
        for run in u:
            values = schedule(drivers, name == "test", rng)
            frames = simulate(rate, values, rng)
            run[..., 0] = [map_coordinates(f, x.T * CELLS - 0.5, mode="nearest") for f in frames]
            run[..., 1:] = values[:, None]
        u[..., 0] += NOISE * u[..., 0].std() * rng.standard_normal(u.shape[:-1])
        np.savez(out / f"{name}.npz", t=np.arange(FRAMES, dtype="f8"), x=x, u=u)
        splits[name] = u
    return splits


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("system", choices=SYSTEMS)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    train, val, test = write(options.system, options.out, options.seed).values()

    rank = min((5, 10, 20, 40), key=lambda rank: dmd_with_control(train, val, rank))
    field = test[..., 0]
    peers = {
        "dmdc": dmd_with_control(train, test, rank),
        "persistence": np.abs(field[:, CONTEXT:] - field[:, [CONTEXT - 1]]).mean(),
        "noise": np.sqrt(2 / np.pi) * NOISE * field.std(),
    }
    print(json.dumps({name: float(f"{value:.4g}") for name, value in peers.items()}))


if __name__ == "__main__":
    main()
