"""Writes a made-up record of buoys that drift through eddies and measure the sea's temperature.

    python3 examples/drifters.py drifters.csv

Each buoy reports about every 12 hours at times of its own, and a new one replaces it when it leaves.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BUOYS: int = 300
DAYS: int = 240
WAVES: int = 16
START: np.datetime64 = np.datetime64("2024-01-01T00:00")
SOUTH_WEST: Array = np.array([-50.0, 30.0])
NORTH_EAST: Array = np.array([-34.0, 42.0])
NOISE: float = 0.05  # °C


class Ocean:
    """Rossby-like waves that travel west, the long ones fastest. Lengths are in degrees."""

    def __init__(self, random: np.random.Generator) -> None:
        size = 2 * np.pi / random.uniform(5.0, 12.0, WAVES)
        direction = random.uniform(-1.2, 1.2, WAVES)
        self.numbers = size * np.array([np.cos(direction), np.sin(direction)])
        self.frequencies = -0.8 * self.numbers[0] / (size**2 + 0.5)
        self.phases = random.uniform(0.0, 2 * np.pi, WAVES)

    def angles(self, places: Array, days: Array) -> Array:
        return np.asarray(places @ self.numbers - np.outer(days, self.frequencies) + self.phases)

    def temperature(self, places: Array, days: Array) -> Array:
        eddies = 0.4 * np.sin(self.angles(places, days)).sum(axis=1)
        return np.asarray(20.0 - 0.4 * (places[:, 1] - 36.0) + eddies)

    def current(self, places: Array, days: Array) -> Array:
        """In degrees a day, around the eddies."""
        slope = np.cos(self.angles(places, days)) @ self.numbers.T
        return np.asarray(0.25 * np.stack([-slope[:, 1], slope[:, 0]], axis=1))


def write(out: Path) -> None:
    random = np.random.default_rng(0)
    ocean = Ocean(random)
    names = np.arange(BUOYS)
    places = random.uniform(SOUTH_WEST, NORTH_EAST, (BUOYS, 2))
    days = random.uniform(0.0, 0.5, BUOYS)

    rows = ["buoy,time,lon,lat,sst [degC]"]
    while days.max() < DAYS:
        values = ocean.temperature(places, days) + NOISE * random.standard_normal(BUOYS)
        dates = START + (days * 1440).astype("timedelta64[m]")
        for name, date, (lon, lat), value in zip(names, dates, places, values, strict=True):
            rows.append(f"{name},{date},{lon:.4f},{lat:.4f},{value:.2f}")

        waits = random.uniform(0.48, 0.52, BUOYS)
        for _ in range(10):
            places += ocean.current(places, days) * waits[:, None] / 10
            days += waits / 10

        has_left = ((places < SOUTH_WEST) | (places > NORTH_EAST)).any(axis=1)
        count = int(has_left.sum())
        places[has_left] = random.uniform(SOUTH_WEST, NORTH_EAST, (count, 2))
        names[has_left] = names.max() + 1 + np.arange(count)
    out.write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(Path(sys.argv[1]))
