"""NumPy arrays in the form in which the Rust library takes and returns them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import InputError

if TYPE_CHECKING:
    from ._native import Array, Attributes, Group


def pack(
    name: str, dims: Iterable[str], values: NDArray[Any], attributes: Mapping[Any, Any]
) -> Array:
    values = values.astype(values.dtype.newbyteorder("<"), copy=False)
    return {
        "name": name,
        "dims": list(zip(dims, values.shape, strict=True)),
        "attributes": pack_attributes(attributes),
        "dtype": values.dtype.str,
        "content": values.tobytes(),
    }


def unpack(array: Array) -> NDArray[Any]:
    shape = [size for _, size in array["dims"]]
    return np.frombuffer(array["content"], array["dtype"]).reshape(shape)


def pack_attributes(attributes: Mapping[Any, Any]) -> Attributes:
    """Keeps texts and numbers. Nothing else has a meaning in the CF conventions."""
    packed: Attributes = {}
    for name, value in attributes.items():
        if isinstance(value, bytes):
            packed[str(name)] = value.decode(errors="replace")
        elif isinstance(value, str):
            packed[str(name)] = value
        else:
            items = np.asarray(value, dtype=object).ravel().tolist()
            if all(isinstance(item, (int, float, np.integer, np.floating)) for item in items):
                packed[str(name)] = items
    return packed


def unpack_attributes(attributes: Attributes) -> dict[str, object]:
    """As a NetCDF library gives them: a single number stands alone."""
    unpacked: dict[str, object] = {}
    for name, value in attributes.items():
        if isinstance(value, str):
            unpacked[name] = value
        else:
            unpacked[name] = value[0] if len(value) == 1 else np.array(value)
    return unpacked


def pack_mapping(mapping: Mapping[str, ArrayLike]) -> Group:
    arrays = []
    for name, given in mapping.items():
        values = _with_nan_for_masked(given)
        if values.dtype.kind in "biufmM":
            arrays.append(pack(name, [""] * values.ndim, values, {}))
        elif name in ("t", "x", "u", "static", "parameters"):
            raise InputError(
                f"the data: array {name} holds the type {values.dtype}, not plain numbers\n"
                "  remedy: give a float or integer array, or datetime64 for the times"
            )
    return {"attributes": {}, "arrays": arrays}


def _with_nan_for_masked(values: ArrayLike) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "biuf":
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return np.asarray(values)
