"""Learn a PDE from scattered, partial observations of a field, and forecast it with calibrated uncertainty.

Data is a path, an xarray object, or a mapping with the arrays `t`, `x` and `u`. Further keyword arguments are the command
line's data options, such as `window=13`, `var=["air"]` or `periodic=[1, 1]`. A run remembers them.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._exchange import Arrays, Files, Labelled, Time, as_file, as_json, as_word, is_labelled
from ._native import Error, InputError
from ._progress import Log

__all__ = ["Error", "InputError", "Run", "evaluate", "fit", "forecast", "load"]

_Split = Literal["train", "val", "test", "all"]


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


class Run:
    """A trained model. Its folder, `path`, works with the command line too."""

    def __init__(self, path: Files) -> None:
        self.path: Path = Path(path)
        self._run = _native.Run(self.path)

    def __repr__(self) -> str:
        return f"fieldcast.load({str(self.path)!r})"

    @property
    def validation_mae(self) -> float | None:
        """Of the posterior means; None for an imported run."""
        return self._run.validation_mae()

    def evaluate(
        self,
        data: Files | Arrays | Labelled,
        *,
        on: _Split = "test",
        samples: int = 10,
        seed: int = 0,
        raw: bool = False,
        device: str = "auto",
        **options: object,
    ) -> dict[str, Any]:
        """The scores of `fieldcast evaluate --json`."""
        asking = as_json({"on": on, "samples": samples, "seed": seed, "raw": raw, "device": device, "options": options})
        with as_file(data) as (path, _):
            text, notes = self._run.evaluate(path, asking)
        scores: dict[str, Any] = json.loads(text)
        _warn(notes + scores["notes"])
        return scores

    def forecast(
        self,
        data: Files | Arrays | Labelled,
        *,
        latest: bool = False,
        times: Time | Iterable[Time] | None = None,
        points: ArrayLike | None = None,
        quantiles: Sequence[float] = (),
        keep_samples: bool = False,
        on: _Split = "test",
        samples: int = 10,
        seed: int = 0,
        raw: bool = False,
        device: str = "auto",
        **options: object,
    ) -> Any:
        """An xarray Dataset for xarray data; otherwise a dict of the arrays `t`, `x`, `mean` and `std`.

        `latest` starts from the last frames. `times` are values on the data's axis, dates, durations after the context, or
        words of `--times`. `points` is `[points, dimensions]`, x or longitude first.
        """
        asking = as_json({"on": on, "samples": samples, "seed": seed, "raw": raw, "device": device, "options": options})
        wanted: dict[str, object] = {"latest": latest, "quantiles": quantiles, "keep_samples": keep_samples}
        if times is not None:
            listed = times if isinstance(times, Iterable) and not isinstance(times, str) else [times]
            wanted["times"] = [as_word(time) for time in listed]
        if points is not None:
            table, dimensions = np.asarray(points, dtype=float), self._run.dimensions()
            if table.ndim > 1 and table.shape[-1] != dimensions:
                raise InputError(f"points has the shape {table.shape}\n  remedy: give [points, {dimensions}]")
            wanted["points"] = table.ravel()
        with as_file(data) as (path, scratch):
            out = scratch / ("forecast.nc" if is_labelled(data) else "forecast.npz")
            _warn(self._run.forecast(path, out, asking, as_json(wanted)))
            if is_labelled(data):
                import xarray

                return xarray.load_dataset(out, decode_timedelta=True)
            with np.load(out) as arrays:
                return dict(arrays)


def fit(
    data: Files | Arrays | Labelled,
    out: Files,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    preset: str | None = None,
    model: str | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    resume: bool = False,
    force: bool = False,
    device: str = "auto",
    progress: bool | Callable[[dict[str, Any]], object] = True,
    **options: object,
) -> Run:
    """Trains a model into the folder `out`, as `fieldcast train` does.

    `settings` are config keys, such as `{"train.lr": 3e-3}`. `progress` may be a function, which gets each event as a dict
    whose "kind" is "note", "warning", "step" or "validated". Ctrl-C saves a checkpoint, and `resume=True` goes on from it.
    """
    if steps is not None and minutes is not None:
        raise InputError("both steps and minutes are given\n  remedy: keep one of them")
    show = Log() if progress is True else progress

    def listen(text: str) -> None:
        event = json.loads(text)
        _warn([event["text"]] if event["kind"] == "warning" else [])
        if show:
            show(event)

    pairs = [(key, as_json(value).strip('"')) for key, value in (settings or {}).items()]
    training = {"preset": preset, "model": model, "settings": pairs, "steps": steps, "minutes": minutes, "seed": seed}
    rest = {"resume": resume, "force": force, "device": device, "options": options}
    with as_file(data) as (path, _):
        _native.Run.train(path, Path(out), as_json(training | rest), listen)
    return Run(out)


def load(path: Files) -> Run:
    """Opens a run folder."""
    return Run(path)


evaluate = Run.evaluate
forecast = Run.forecast
