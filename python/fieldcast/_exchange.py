"""Handing data and arguments to the Rust library."""

from __future__ import annotations

import datetime
import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import pack_mapping
from ._native import InputError

if TYPE_CHECKING:
    import xarray as xr

    from ._native import Source

Files: TypeAlias = "str | os.PathLike[str]"
Data: TypeAlias = "Files | Mapping[str, ArrayLike] | xr.Dataset | xr.DataArray"
Time: TypeAlias = (
    "float | str | np.datetime64 | np.timedelta64 | datetime.date | datetime.timedelta"
)
Scenario: TypeAlias = "Files | Mapping[str, Any]"


def is_labelled(data: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, (xarray.Dataset, xarray.DataArray))


def as_source(data: Any) -> Source:
    if isinstance(data, (str, os.PathLike)):
        return Path(data)
    if is_labelled(data):
        from ._labelled import pack_dataset

        return {"labelled": pack_dataset(data)}
    if isinstance(data, Mapping):
        return {"native": pack_mapping(data)}
    raise InputError(
        f"a {type(data).__name__} does not say where and when its values are\n"
        '  remedy: give a path, an xarray object, or {"t": times, "x": positions, "u": values}'
    )


def as_json(value: object) -> str:
    def plain(item: Any) -> object:
        return item.tolist() if isinstance(item, (np.ndarray, np.generic)) else os.fspath(item)

    return json.dumps(value, default=plain)


def as_points(points: ArrayLike, dimensions: int) -> NDArray[np.float64]:
    table = np.asarray(points, dtype=np.float64)
    if table.ndim > 1 and table.shape[-1] != dimensions:
        raise InputError(
            f"points has the shape {table.shape}\n  remedy: give [points, {dimensions}]"
        )
    return table.ravel()


def as_words(times: Time | Iterable[Time]) -> list[str]:
    """Times as `--times` takes them."""
    if isinstance(times, Iterable) and not isinstance(times, str):
        return [_as_word(time) for time in times]
    return [_as_word(times)]


def as_scenario(name: str, scenario: Scenario) -> dict[str, object]:
    """A file, or a mapping with the times `t` and a number or a series for each driver."""
    if isinstance(scenario, (str, os.PathLike)):
        return {"name": name, "files": [scenario], "times": [], "series": {}, "constants": {}}

    times = as_words(np.asarray(scenario["t"])) if "t" in scenario else []
    series: dict[str, list[float | None]] = {}
    constants: dict[str, float] = {}
    for driver in (key for key in scenario if key != "t"):
        values = np.asarray(scenario[driver], dtype=np.float64)
        if values.ndim == 0 and np.isfinite(values):
            constants[driver] = float(values)
        elif values.shape == (len(times),):
            series[driver] = [float(value) if np.isfinite(value) else None for value in values]
        else:
            raise InputError(
                f"scenario {name}: {driver} has the shape {values.shape}, and there are "
                f"{len(times)} times\n  remedy: give a finite number, or one for each time in `t`"
            )
    return {"name": name, "files": [], "times": times, "series": series, "constants": constants}


def _as_word(time: Time) -> str:
    if isinstance(time, (np.timedelta64, datetime.timedelta)):
        lead = np.asarray(time, dtype="timedelta64")
        if np.datetime_data(lead.dtype)[0] in ("M", "Y"):
            return f"+{lead / np.timedelta64(1, 'M')}mo"
        return f"+{lead / np.timedelta64(1, 's')}s"
    return time.isoformat() if isinstance(time, datetime.date) else str(time)
