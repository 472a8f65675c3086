"""Handing arrays, data sets and arguments to the Rust library."""

from __future__ import annotations

import datetime
import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._native import Error, InputError

if TYPE_CHECKING:
    import xarray as xr

Files: TypeAlias = "str | os.PathLike[str]"
Arrays: TypeAlias = Mapping[str, ArrayLike]
Labelled: TypeAlias = "xr.Dataset | xr.DataArray"
Time: TypeAlias = "float | str | np.datetime64 | np.timedelta64 | datetime.date | datetime.timedelta"


def is_labelled(data: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, (xarray.Dataset, xarray.DataArray))


@contextmanager
def as_file(data: Any) -> Iterator[tuple[Path, Path]]:
    """A path that holds `data`, and a scratch folder."""
    with tempfile.TemporaryDirectory(prefix="fieldcast-") as name:
        scratch = Path(name)
        if isinstance(data, (str, os.PathLike)):
            yield Path(data), scratch
            return
        if is_labelled(data):
            path = scratch / "data.nc"
            # Packing that was remembered from a file would clip values that have been changed since.
            data.drop_encoding().to_netcdf(path)
        elif isinstance(data, Mapping):
            path = scratch / "data.npz"
            np.savez(path, **data)
        else:
            remedy = 'give a path, an xarray object, or {"t": times, "x": positions, "u": values}'
            raise InputError(f"a {type(data).__name__} does not say where and when its values are\n  remedy: {remedy}")
        try:
            yield path, scratch
        except Error as error:
            raise type(error)(str(error).replace(str(path), "the data")) from None


def as_json(value: object) -> str:
    def plain(item: Any) -> object:
        return item.tolist() if isinstance(item, (np.ndarray, np.generic)) else os.fspath(item)

    return json.dumps(value, default=plain)


def as_word(time: Time) -> str:
    """A time as `--times` takes it."""
    if isinstance(time, (np.timedelta64, datetime.timedelta)):
        return f"+{np.timedelta64(time) / np.timedelta64(1, 's')}s"
    return time.isoformat() if isinstance(time, datetime.date) else str(time)
