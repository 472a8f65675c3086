"""The two forms in which a forecast comes back."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from . import _native
from ._arrays import unpack
from ._pictures import make_drawable, picture, show_in_notebook

if TYPE_CHECKING:
    import xarray as xr


class ForecastArrays(dict[str, NDArray[Any]]):
    """The arrays of a forecast's `.npz` file, by name."""

    diverged_samples: int = 0

    def _repr_png_(self) -> bytes | None:
        try:
            return picture(self).png
        except _native.InputError:
            # A copy has only the numbers.
            return None


def as_arrays(forecast: _native.Forecast) -> ForecastArrays:
    arrays = forecast.arrays(labelled=False)["arrays"]
    result = ForecastArrays((array["name"], unpack(array)) for array in arrays)
    result.diverged_samples = forecast.diverged_samples()
    make_drawable(result, forecast)
    return result


def as_dataset(forecast: _native.Forecast) -> xr.Dataset:
    from ._labelled import unpack_dataset

    result = unpack_dataset(forecast.arrays(labelled=True))
    make_drawable(result, forecast)
    show_in_notebook(result)
    return result
