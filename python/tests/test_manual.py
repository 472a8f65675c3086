"""The Python examples in the manual and the README work as they are written."""

import re
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]


def run_examples(page):
    """Runs a page's Python blocks in order with a tiny budget, and returns their variables."""
    text = (REPOSITORY / page).read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    names = {}
    exec(re.sub(r"minutes=\d+", "steps=3", code), names)  # noqa: S102 (our own manual)
    return names


def test_the_manuals_examples_run(air):
    air.to_netcdf("air.nc")
    names = run_examples("docs/how-to/python.md")

    assert names["future"].air.shape == (8, 6, 9)
    assert names["arrays"]["mean"].shape == (1, 2, 2, 1)


def test_the_readmes_example_runs(air):
    air.to_netcdf("air.nc")
    future = run_examples("README.md")["future"]

    assert future.air.shape == future.air_std.shape == (8, 6, 9)
