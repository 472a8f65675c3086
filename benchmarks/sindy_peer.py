"""Run PySINDy's weak form on the `grid` cases of make_equations.py, beside `fieldcast discover`.

    sindy_peer.py FOLDER

PySINDy gets every advantage that a user could not give it: of its thresholds, and of two sizes of
its test functions, the one that is nearest to the truth counts, and in two dimensions its
candidates stop at second derivatives. It has no equations of second order in time.
"""

from __future__ import annotations

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pysindy

from check_equations import TOLERANCE, key
from tool import fieldcast

SUBDOMAINS = 1000
# Half of a subdomain's sides, as a share of the domain's.
HALF_WIDTHS = [0.05, 0.1]
THRESHOLDS = np.geomspace(1e-3, 1, 25)

Terms = dict[tuple[object, ...], float]


def read_grid(path: Path) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The channels, the coordinates [*nodes, frames, axes and time], and the values likewise."""
    header = path.read_text().partition("\n")[0].split(",")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    axes = 1 + ("y" in header) + 1
    shape = [len(np.unique(column)) for column in table.T[:axes]]
    cube = np.moveaxis(table.reshape(*shape, -1), 0, -2)
    exact = [np.linspace(own.min(), own.max(), n) for own, n in zip(table.T, shape, strict=False)]
    grid = np.stack(np.meshgrid(*exact[1:], exact[0], indexing="ij"), -1)
    return header[axes:], grid, cube[..., axes:]


def term_of(feature: str) -> str:
    """`u^2 vu_12` is `u**2*v*u_xy`."""
    factors = re.findall(r"[uv](?:\^\d|_\d+)?", feature.replace(" ", ""))
    spelled = [
        factor.translate(str.maketrans("12", "xy")) if "_" in factor else factor
        for factor in factors
    ]
    return "*".join(spelled) or "1"


def equations_of_sindy(path: Path) -> list[Terms]:
    channels, grid, values = read_grid(path)
    sides = np.ptp(grid.reshape(-1, grid.shape[-1]), axis=0)
    equations = []
    for half_width in HALF_WIDTHS:
        np.random.seed(0)
        library = pysindy.WeakPDELibrary(
            function_library=pysindy.PolynomialLibrary(3, include_bias=False),
            derivative_order=4 if len(sides) == 2 else 2,
            spatiotemporal_grid=grid,
            include_bias=True,
            K=SUBDOMAINS,
            H_xt=half_width * sides,
        )
        model = pysindy.SINDy(feature_library=library, optimizer=pysindy.STLSQ(threshold=0))
        model.fit(values, t=1.0, feature_names=channels)
        terms = [term_of(feature) for feature in model.get_feature_names()]
        features, rates = model.optimizer.Theta_, library.convert_u_dot_integral(values)

        for is_normalised in (False, True):
            for threshold in THRESHOLDS * (np.linalg.norm(rates) if is_normalised else 1):
                optimiser = pysindy.STLSQ(threshold, alpha=1e-12, normalize_columns=is_normalised)
                rows = optimiser.fit(features, np.asarray(rates)).coef_
                pairs = [
                    (f"{channel}_t", pair)
                    for channel, row in zip(channels, rows, strict=True)
                    for pair in zip(terms, row, strict=True)
                ]
                equations.append({key(left, term): value for left, (term, value) in pairs if value})
    return equations


def worst_error(found: Terms, truth: Terms) -> float:
    """It is infinite unless the terms are exactly the true ones."""
    if found.keys() != truth.keys():
        return np.inf
    return max(abs(found[term] / value - 1) for term, value in truth.items())


def main() -> None:
    warnings.simplefilter("ignore")
    errors = []
    for case in sorted(Path(sys.argv[1]).glob("*-grid")):
        expected = json.loads((case / "expected.json").read_text())
        truth = {
            key(left, term): value
            for left, terms in expected["equations"].items()
            for term, value in terms.items()
        }
        report = fieldcast("discover", case / "data.csv", *expected["args"])
        ours = {
            key(equation["left"], term["term"]): term["coefficient"]
            for equation in report["equations"]
            for term in equation["terms"]
        }

        theirs = min(worst_error(found, truth) for found in equations_of_sindy(case / "data.csv"))
        errors.append([worst_error(ours, truth), theirs])
        print(f"{case.name}: fieldcast {errors[-1][0]:.2%}, PySINDy {theirs:.2%}", flush=True)

    table = np.array(errors)
    with_true_terms = table[np.isfinite(table).all(1)]
    right, medians = (table <= TOLERANCE).sum(0), np.median(with_true_terms, 0)
    print(
        json.dumps({"right": right.tolist(), "median_where_both_have_the_terms": medians.tolist()})
    )


if __name__ == "__main__":
    main()
