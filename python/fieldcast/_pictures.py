"""Pictures of forecasts, which a notebook shows by itself."""

from __future__ import annotations

import base64
import sys
import weakref
from dataclasses import dataclass, field
from typing import Any

from . import _native

# The library's forecast behind each result that is still alive, by the result's id.
_originals: dict[int, _native.Forecast] = {}


@dataclass(frozen=True)
class Picture:
    """An image. `png` is the content of its file."""

    png: bytes = field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.png


def picture(forecast: object, trajectory: int = 0, channel: int = 0) -> Picture:
    """Draws what `Run.forecast` returned: the data, mean, error and spread across time."""
    if id(forecast) not in _originals:
        raise _native.InputError(
            "this is not a forecast as `forecast` returned it\n"
            "  remedy: draw it before you copy it or select from it"
        )
    return Picture(_originals[id(forecast)].picture(trajectory, channel))


def make_drawable(result: object, original: _native.Forecast) -> None:
    _keep_while_alive(result, _originals, original)


def show_in_notebook(dataset: object) -> None:
    """Has IPython show this data set with its picture, though it stays a plain `xr.Dataset`."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if shell is None:
        return

    formatters = shell.display_formatter.formatters
    _keep_while_alive(dataset, formatters["image/png"].singleton_printers, _as_png)
    _keep_while_alive(dataset, formatters["text/html"].singleton_printers, _as_html)


def _keep_while_alive(owner: object, table: dict[int, Any], entry: object) -> None:
    table[id(owner)] = entry
    weakref.finalize(owner, table.pop, id(owner), None)


def _as_png(dataset: object) -> bytes:
    return picture(dataset).png


def _as_html(dataset: Any) -> str:
    encoded = base64.b64encode(_as_png(dataset)).decode()
    image = f'<img alt="The forecast across time" src="data:image/png;base64,{encoded}">'
    return f"{image}{dataset._repr_html_()}"
