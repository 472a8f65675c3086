"""Write one of APEBench's scenarios (Koehler et al., NeurIPS 2024, arXiv:2411.00180).

usage: make_apebench.py NAME OUT [--splits TRAIN VAL TEST]

The data comes from the `apebench` package, with its own seeds. By default its 50 training runs of
50 steps become 44 for training and 6 for validation, and its 30 test runs are cut to the 100 steps
that are scored. Time is in steps, and every axis has the period 1. NAME is a key of SCENARIOS, or
any of the package's as `scenario:dimensions:points`.
"""

import argparse
from pathlib import Path

import numpy as np

SCENARIOS = {
    "dispersion-1d": "diff_disp:1:160",
    "burgers-1d": "diff_burgers:1:160",
    "kdv-1d": "diff_kdv:1:160",
    "ks-1d": "diff_ks:1:160",
    "anisotropic-diffusion-2d": "phy_aniso_diff:2:160",
    "burgers-2d": "diff_burgers:2:160",
    "ks-2d-coarse": "diff_ks:2:32",
    "gray-scott-2d": "phy_gs_type:2:160",
    "kolmogorov-2d": "phy_kolm_flow:2:160",
    "unbalanced-advection-3d": "phy_unbal_adv:3:32",
    "swift-hohenberg-3d": "phy_sh:3:32",
}
SCORED_STEPS = 100


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("name")
    parser.add_argument("out", type=Path)
    parser.add_argument(
        "--splits", type=int, nargs=3, default=[44, 6, 30], metavar=("TRAIN", "VAL", "TEST")
    )
    args = parser.parse_args()

    # It brings JAX, which nothing else here needs.
    try:
        import apebench
    except ImportError:
        raise SystemExit("this needs the package apebench: pip install apebench") from None

    key, dimensions, points = SCENARIOS.get(args.name, args.name).split(":")
    dims, side = int(dimensions), int(points)
    train, val, test = args.splits
    scenario = apebench.scenarios.scenario_dict[key](
        num_spatial_dims=dims,
        num_points=side,
        num_train_samples=train + val,
        num_test_samples=test,
        test_temporal_horizon=SCORED_STEPS,
    )
    seen = np.asarray(scenario.get_train_data())
    splits = {"train": seen[:train], "val": seen[train:], "test": scenario.get_test_data()}

    x = np.indices([side] * dims).reshape(dims, -1).T.copy() / side
    args.out.mkdir(parents=True, exist_ok=True)
    for name, runs in splits.items():
        u = np.asarray(runs).reshape(*runs.shape[:3], -1).swapaxes(2, 3)
        t = np.arange(u.shape[1], dtype=np.float64)
        np.savez(args.out / f"{name}.npz", t=t, x=x, u=np.ascontiguousarray(u, np.float32))


if __name__ == "__main__":
    main()
