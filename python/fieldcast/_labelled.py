"""xarray objects as CF variables, and back. Only this module imports xarray."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from xarray import conventions

from ._arrays import pack, pack_attributes, unpack, unpack_attributes

if TYPE_CHECKING:
    from ._native import Group

# What xarray calls a nameless array in a file, and so what a run knows its channel by.
NAMELESS = "__xarray_dataarray_variable__"
RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")


def pack_dataset(data: xr.Dataset | xr.DataArray) -> Group:
    dataset = _as_dataset(data).copy()
    for name, variable in dataset.variables.items():
        _restate_valid_range(str(name), variable)
        # Packing that was remembered from a file would clip values that have been changed since.
        variable.encoding = {
            key: value for key, value in variable.encoding.items() if key == "grid_mapping"
        }

    # Dates become numbers with units, and each field lists its coordinates.
    variables, attributes = conventions.encode_dataset_coordinates(dataset)
    variables, attributes = conventions.cf_encoder(variables, attributes)

    arrays = []
    for name, variable in variables.items():
        values = variable.to_numpy()
        if values.dtype.kind in "OT":
            values = np.array(values.tolist(), dtype=str)
        if values.dtype.kind != "c":
            arrays.append(pack(str(name), map(str, variable.dims), values, variable.attrs))
    return {"attributes": pack_attributes(attributes), "arrays": arrays}


def unpack_dataset(group: Group) -> xr.Dataset:
    variables = {}
    for array in group["arrays"]:
        dims = [name for name, _ in array["dims"]]
        attributes = unpack_attributes(array["attributes"])
        variables[array["name"]] = xr.Variable(dims, unpack(array), attributes)

    encoded = xr.Dataset(variables, attrs=unpack_attributes(group["attributes"]))
    return xr.decode_cf(encoded, concat_characters=False, decode_timedelta=True).load()


def _as_dataset(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        has_own_name = data.name is not None and data.name not in [*data.coords, *data.dims]
        data = data.to_dataset(name=data.name if has_own_name else NAMELESS)
    stacked = [dim for dim in data.dims if dim in data.indexes and data.indexes[dim].nlevels > 1]
    return data.reset_index(stacked)


def _restate_valid_range(name: str, variable: xr.Variable) -> None:
    """xarray unpacks a variable's values, but leaves its valid range in the packed units."""
    given = {key: variable.attrs[key] for key in RANGE_ATTRIBUTES if key in variable.attrs}
    is_still_packed = "scale_factor" in variable.attrs or "add_offset" in variable.attrs
    if not given or is_still_packed or variable.dtype.kind != "f":
        return

    for key in given:
        del variable.attrs[key]
    limits = np.ravel(given.get("valid_range", []))
    if len(limits) != 2:
        limits = np.hstack([given.get("valid_min", -np.inf), given.get("valid_max", np.inf)])
    if len(limits) != 2 or limits.dtype.kind not in "iuf":
        return

    types = [np.asarray(value).dtype for value in given.values()]
    is_integer = all(own.kind in "iu" for own in types)
    if "dtype" in variable.encoding:
        limits = _unpacked_limits(limits.astype(float), is_integer, variable.encoding)
    elif is_integer and all(own.itemsize < 8 for own in types):
        # Arithmetic has made xarray forget the packing that this range belongs to.
        return
    else:
        _warn_of_invalid_values(name, variable, limits)
    variable.attrs["valid_range"] = limits.astype(float)


def _unpacked_limits(limits: Any, is_integer: bool, encoding: dict[Any, Any]) -> Any:
    stored = np.dtype(encoding["dtype"])
    scale = float(encoding.get("scale_factor", 1))
    offset = float(encoding.get("add_offset", 0))
    if stored.kind == "f":
        return np.sort(limits * scale + offset)
    if not is_integer:
        # Older NCEP files give the range of packed integers unpacked, as floats.
        return limits

    if str(encoding.get("_Unsigned", "")).lower() == "true":
        limits = np.where(limits < 0, limits + 2.0 ** (8 * stored.itemsize), limits)
    # Half a step keeps a value at either end valid, however it was rounded.
    return np.sort((limits + np.array([-0.5, 0.5])) * scale + offset)


def _warn_of_invalid_values(name: str, variable: xr.Variable, limits: Any) -> None:
    """For values that no file vouches for: their range may be from before a change of units."""
    values = variable.to_numpy()
    count = np.count_nonzero((values < limits[0]) | (values > limits[1]))
    if count:
        warnings.warn(
            f"{count} values of {name} lie outside its valid range, {limits[0]:g} to "
            f"{limits[1]:g}, and count as missing; delete that attribute if it is out of date",
            stacklevel=6,
        )
