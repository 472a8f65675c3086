"""Copies channel 0 of a benchmark folder with noise added, or with values removed.

    python3 examples/degrade.py noise SOURCE OUT   # standard deviation 0.1
    python3 examples/degrade.py gaps SOURCE OUT    # 30% missing

With noise, the test frames after the context stay clean, so `evaluate` scores against the true field.
"""

import sys
from pathlib import Path

import numpy as np

CONTEXT: int = 5


def degrade(kind: str, source: Path, out: Path) -> None:
    random = np.random.default_rng(0)
    out.mkdir(parents=True, exist_ok=True)
    for split in ("train", "val", "test"):
        arrays = np.load(source / f"{split}.npz")
        values = arrays["u"][..., :1].copy()
        if kind == "gaps":
            values[random.random(values.shape) < 0.3] = np.nan
        else:
            seen = values[:, :CONTEXT] if split == "test" else values
            seen += 0.1 * random.standard_normal(seen.shape)
        np.savez(out / f"{split}.npz", t=arrays["t"], x=arrays["x"], u=values)


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("noise", "gaps"):
        sys.exit(__doc__)
    degrade(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
