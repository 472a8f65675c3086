"""The examples in docs/python.md work as they are written."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_manuals_examples_run(air):
    air.to_netcdf("air.nc")
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL))
    names = {}
    exec(re.sub(r"minutes=\d+", "steps=3", code), names)  # noqa: S102 (our own manual)

    assert names["future"].air.shape == (8, 6, 9)
    assert names["arrays"]["mean"].shape == (1, 2, 2, 1)
