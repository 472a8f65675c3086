"""Write made-up readings from 24 noisy sensors along a rod: `python3 examples/rod.py rod.csv`.

The field obeys Burgers' equation, u_t = -u u_x + 0.1 u_xx.
"""

import math
import random
import sys
from pathlib import Path

VISCOSITY = 0.1
NOISE = 0.004


def field(x: float, t: float) -> float:
    """Cole and Hopf's transform of a solution of the heat equation."""
    heat, slope = 1.0, 0.0
    for wavenumber, amplitude, phase in [(1.0, 0.5, 0.0), (2.0, 0.3, 1.0), (3.0, 0.12, 2.5)]:
        size = amplitude * math.exp(-VISCOSITY * wavenumber**2 * t)
        heat += size * math.cos(wavenumber * x + phase)
        slope -= size * wavenumber * math.sin(wavenumber * x + phase)
    return -2 * VISCOSITY * slope / heat


def main() -> None:
    generator = random.Random(0)
    sensors = [(place + generator.random()) / 4 for place in range(24)]

    rows = ["t,x,u"]
    for frame in range(150):
        t = frame / 25
        for x in sensors:
            rows.append(f"{t},{x:.4f},{field(x, t) + generator.gauss(0, NOISE):.4f}")
    Path(sys.argv[1]).write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
