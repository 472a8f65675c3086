"""Simulate eddies in a square basin with a round island.

usage: make_basin.py basin OUT [--seed S] [--splits TRAIN VAL TEST]

Writes OUT/train.npz, val.npz and test.npz, each with float32 `t [30]`, `x [N,2]` and `u [S,30,N,1]`.
The field is the vorticity w of an incompressible flow in the unit square,

    w_t + v . grad w = nu lap w,    v = (psi_y, -psi_x),    -lap psi = w,

with psi = 0 and w = 0 on the walls and on the island's shore. The solver takes Arakawa's Jacobian
and RK4 on 81 x 81 points, and every second point along each axis is kept.

Protocol: as for the vorticity sets. Given the first 10 frames, predict the other 20.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

Grid = NDArray[np.float64]

SIDE = 81
CELL = 1 / (SIDE - 1)
ISLAND_CENTRE = (0.4, 0.55)
ISLAND_RADIUS = 0.14
VISCOSITY = 1e-3
EDDY_WAVENUMBER = 12.0
FRAMES = 30
FRAME_INTERVAL = 0.05
STEPS_PER_FRAME = 8


def along_x(field: Grid) -> Grid:
    return (np.roll(field, -1, 0) - np.roll(field, 1, 0)) / (2 * CELL)


def along_y(field: Grid) -> Grid:
    return (np.roll(field, -1, 1) - np.roll(field, 1, 1)) / (2 * CELL)


def jacobian(a: Grid, b: Grid) -> Grid:
    """a_x b_y - a_y b_x, as the mean of three forms that conserves energy and enstrophy."""
    plain = along_x(a) * along_y(b) - along_y(a) * along_x(b)
    flux_of_a = along_x(a * along_y(b)) - along_y(a * along_x(b))
    flux_of_b = along_y(b * along_x(a)) - along_x(b * along_y(a))
    return (plain + flux_of_a + flux_of_b) / 3


class Basin:
    def __init__(self, island_radius: float = ISLAND_RADIUS) -> None:
        self.points = np.moveaxis(np.indices((SIDE, SIDE)), 0, -1).astype(np.float64) * CELL
        self.from_shore = np.linalg.norm(self.points - ISLAND_CENTRE, axis=-1) - island_radius
        self.water = self.from_shore >= 0
        self.water[[0, -1]] = self.water[:, [0, -1]] = False

        second = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (SIDE, SIDE)) / CELL**2
        inside = np.flatnonzero(self.water)
        self.laplacian = sparse.kronsum(second, second).tocsr()[inside][:, inside]
        self.poisson = splu(-self.laplacian.tocsc())
        self.smoother = splu(
            (EDDY_WAVENUMBER**2 * sparse.eye(len(inside)) - self.laplacian).tocsc()
        )

    def on_grid(self, in_water: Grid) -> Grid:
        field = np.zeros((SIDE, SIDE))
        field[self.water] = in_water
        return field

    def eddies(self, rng: np.random.Generator) -> Grid:
        """Smooth noise whose fastest current has the speed 1."""
        w = rng.standard_normal(self.laplacian.shape[0])
        w = self.smoother.solve(self.smoother.solve(w))
        psi = self.on_grid(self.poisson.solve(w))
        return np.asarray(w / np.hypot(along_x(psi), along_y(psi))[self.water].max())

    def tendency(self, w: Grid) -> Grid:
        psi = self.on_grid(self.poisson.solve(w))
        transport = jacobian(psi, self.on_grid(w))[self.water]
        return np.asarray(transport + VISCOSITY * (self.laplacian @ w))

    def advance(self, w: Grid) -> Grid:
        """By one frame."""
        h = FRAME_INTERVAL / STEPS_PER_FRAME
        for _ in range(STEPS_PER_FRAME):
            a = self.tendency(w)
            b = self.tendency(w + h / 2 * a)
            c = self.tendency(w + h / 2 * b)
            d = self.tendency(w + h * c)
            w = w + h / 6 * (a + 2 * (b + c) + d)
        return w

    def observe(self, field: Grid) -> NDArray[np.float32]:
        """At every second point along each axis, up to the walls and the shore."""
        is_kept = self.from_shore[::2, ::2] > -CELL
        return np.asarray(field[::2, ::2][is_kept], np.float32)

    def simulate(self, rng: np.random.Generator) -> NDArray[np.float32]:
        """One simulation, as [frames, nodes, 1]."""
        w = self.eddies(rng)
        frames = []
        for _ in range(FRAMES):
            w = self.advance(w)
            frames.append(self.observe(self.on_grid(w)))
        return np.stack(frames)[..., None]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=["basin"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--splits", type=int, nargs=3, default=[32, 4, 8], metavar=("TRAIN", "VAL", "TEST")
    )
    args = parser.parse_args()
    if args.seed < 0 or min(args.splits) < 1:
        parser.error("--seed must be at least 0 and --splits at least 1")

    basin = Basin()
    t = FRAME_INTERVAL * np.arange(1, FRAMES + 1, dtype=np.float32)
    x = basin.observe(basin.points)
    args.out.mkdir(parents=True, exist_ok=True)
    for split, (name, count) in enumerate(zip(("train", "val", "test"), args.splits, strict=True)):
        seeds = ([args.seed, split, index] for index in range(count))
        u = np.stack([basin.simulate(np.random.default_rng(seed)) for seed in seeds])
        np.savez(args.out / f"{name}.npz", t=t, x=x, u=u)
        print(f"{args.out / name}.npz: u {u.shape}", flush=True)


if __name__ == "__main__":
    main()
