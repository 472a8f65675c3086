"""Learn a PDE from scattered, partial observations of a field, and forecast it.

Data is a path, an xarray object, or a mapping with the arrays `t`, `x` and `u`. Further keyword
arguments are the command line's data options, such as `window=13`, `var=["air"]` or
`periodic=[1, 1]`. A run remembers them.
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
from ._exchange import (
    Data,
    Files,
    Scenario,
    Time,
    as_json,
    as_points,
    as_scenario,
    as_source,
    as_words,
    is_labelled,
)
from ._native import Error, InputError
from ._pictures import picture
from ._progress import Log
from ._results import as_arrays, as_dataset

__all__ = [
    "Discovery",
    "Error",
    "InputError",
    "Run",
    "discover",
    "evaluate",
    "fit",
    "forecast",
    "load",
    "picture",
    "reconstruct",
]

_Split = Literal["train", "val", "test", "all"]


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _request(on: _Split, samples: int, seed: int, raw: bool, device: str, options: object) -> str:
    """The arguments that `evaluate` and `forecast` share, as JSON."""
    sampling = {"on": on, "samples": samples, "seed": seed, "raw": raw}
    return as_json(sampling | {"device": device, "options": options})


class Run:
    """A trained model. Its folder, `path`, works with the command line too."""

    _run: _native.Run
    _path: Path | None

    def __init__(self, path: Files) -> None:
        self._path = Path(path)
        self._run = _native.Run(self._path)

    @classmethod
    def _in_memory(cls, native: _native.Run) -> Run:
        run = cls.__new__(cls)
        run._path = None
        run._run = native
        return run

    @classmethod
    def from_bytes(cls, content: bytes) -> Run:
        """Opens what `to_bytes` returned."""
        return cls._in_memory(_native.Run.from_bytes(bytes(content)))

    def to_bytes(self) -> bytes:
        """The run as a zip archive. Unpacked, it is a run folder."""
        return self._run.to_bytes()

    def save(self, path: Files) -> None:
        """Writes the run to a folder, which must not hold one yet."""
        self._run.save(Path(path))
        self._path = Path(path)

    def __reduce__(self) -> tuple[Callable[[bytes], Run], tuple[bytes]]:
        return Run.from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        if self._path is None:
            return "<fieldcast.Run in memory>"
        return f"fieldcast.load({str(self._path)!r})"

    @property
    def path(self) -> Path:
        """The run's folder. One that is only in memory has none."""
        if self._path is None:
            raise AttributeError("this run has no folder\n  remedy: give it one with `save`")
        return self._path

    @property
    def validation_mae(self) -> float | None:
        """Of the posterior means; None for an imported or discovered run."""
        return self._run.validation_mae()

    @property
    def known_share(self) -> float | None:
        """The share of the rate of change that the `equation` given to `fit` accounts for."""
        return self._run.known_share()

    @property
    def constants(self) -> dict[str, float]:
        """Those of that equation, as training left them."""
        return self._run.constants()

    def evaluate(
        self,
        data: Data,
        *,
        peers: bool = False,
        backtest: bool | tuple[Time | None, Time | None] = False,
        on: _Split = "test",
        samples: int = 10,
        seed: int = 0,
        raw: bool = False,
        device: str = "auto",
        **options: object,
    ) -> dict[str, Any]:
        """The scores of `fieldcast evaluate --json`; with `peers`, as with `--peers`.

        `backtest` forecasts from every frame of the split `on`, or from every frame between a pair
        of dates or times, and adds the skill over each peer.
        """
        ends = (None, None) if backtest is True else backtest
        starts = [None if end is None else as_words(end)[0] for end in ends] if ends else None
        request = _request(on, samples, seed, raw, device, options)
        text, data_warnings = self._run.evaluate(as_source(data), request, peers, starts)

        scores: dict[str, Any] = json.loads(text)
        _warn(data_warnings + scores["notes"])
        return scores

    def forecast(
        self,
        data: Data,
        *,
        latest: bool = False,
        times: Time | Iterable[Time] | None = None,
        points: ArrayLike | None = None,
        grid: Sequence[int] | None = None,
        quantiles: Sequence[float] = (),
        exceed: float | Sequence[float] = (),
        keep_samples: bool = False,
        like_input: bool = False,
        scenarios: Mapping[str, Scenario] | None = None,
        on: _Split = "test",
        samples: int = 10,
        seed: int = 0,
        raw: bool = False,
        device: str = "auto",
        **options: object,
    ) -> Any:
        """An xarray Dataset for xarray data; otherwise a dict of `t`, `x`, `mean` and `std`.

        `latest` starts from the last frames. `times` are values on the data's axis, dates,
        durations after the context, or words of `--times`. `points` is `[points, dimensions]`, and
        `grid` has the number of points along each axis, x or longitude first. `exceed` adds the
        probability of a value above each of its thresholds.

        `like_input` keeps the data's dimension names and layout, so that xarray aligns the two.
        With it, a path gives a Dataset too. Either result has the attribute `diverged_samples`.

        `scenarios` maps names to other values of the run's drivers: each a file, or a mapping such
        as `{"t": times, "power": series, "viscosity": 0.1}`. Several give a channel each, as
        `heat_NAME`.
        """
        request = _request(on, samples, seed, raw, device, options)
        wanted = {
            "latest": latest,
            **self._when_and_where(times, points, grid),
            "quantiles": quantiles,
            "exceed": np.ravel(exceed).tolist(),
            "keep_samples": keep_samples,
            "like_input": like_input,
            "scenarios": [as_scenario(*named) for named in (scenarios or {}).items()],
        }
        source = as_source(data)
        result = self._run.forecast(source, request, as_json(wanted))

        labelled = is_labelled(data) or (like_input and isinstance(source, Path))
        _warn(result.notes(labelled))
        return as_dataset(result) if labelled else as_arrays(result)

    def reconstruct(
        self,
        data: Data,
        *,
        times: Time | Iterable[Time] | None = None,
        points: ArrayLike | None = None,
        grid: Sequence[int] | None = None,
        quantiles: Sequence[float] = (),
        exceed: float | Sequence[float] = (),
        keep_samples: bool = False,
        samples: int = 10,
        seed: int = 0,
        device: str = "auto",
        **options: object,
    ) -> Any:
        """The whole of `data` with its gaps filled, in the form that `forecast` returns.

        A Dataset has the data's layout, and `NAME_filled` is 1 where a value is not a reading. In
        a dict, that is `filled`. `times`, `points` and `grid` are as in `forecast`, but a duration
        counts from the first frame.
        """
        request = {"samples": samples, "seed": seed, "device": device, "options": options}
        wanted = {
            **self._when_and_where(times, points, grid),
            "quantiles": quantiles,
            "exceed": np.ravel(exceed).tolist(),
            "keep_samples": keep_samples,
        }
        result = self._run.reconstruct(as_source(data), as_json(request | wanted))

        _warn(result.notes(labelled=True))
        return as_dataset(result) if is_labelled(data) else as_arrays(result)

    def _when_and_where(
        self,
        times: Time | Iterable[Time] | None,
        points: ArrayLike | None,
        grid: Sequence[int] | None,
    ) -> dict[str, object]:
        return {
            "times": None if times is None else as_words(times),
            "points": None if points is None else as_points(points, self._run.dimensions()),
            "grid": grid,
        }

    def check_reconstruction(
        self,
        data: Data,
        *,
        samples: int = 10,
        seed: int = 0,
        device: str = "auto",
        **options: object,
    ) -> dict[str, Any]:
        """The scores of `fieldcast reconstruct --check --json`."""
        request = {"samples": samples, "seed": seed, "device": device, "options": options}
        text, data_warnings = self._run.check_reconstruction(as_source(data), as_json(request))

        scores: dict[str, Any] = json.loads(text)
        _warn(data_warnings + scores["notes"])
        return scores


def fit(
    data: Data,
    out: Files | None = None,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    preset: str | None = None,
    model: str | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    equation: str | None = None,
    start_from: Files | None = None,
    resume: bool = False,
    force: bool = False,
    device: str = "auto",
    progress: bool | Callable[[dict[str, Any]], object] = True,
    **options: object,
) -> Run:
    """Trains a model as `fieldcast train` does: into the folder `out`, or else in memory.

    `settings` are config keys, such as `{"train.lr": 3e-3}`. `progress` may be a function, which
    gets each event as a dict whose "kind" is "note", "warning", "step" or "validated". With a
    folder, Ctrl-C saves a checkpoint, and `resume=True` goes on from it. `start_from` is the
    folder of a run whose weights, settings and data options the new one starts with. `equation` is
    the part of the law that you know, such as `"u_t = -u*u_x"`. A few more terms complete it, or
    else the network does.
    """
    if steps is not None and minutes is not None:
        raise InputError("both steps and minutes are given\n  remedy: keep one of them")
    show = Log() if progress is True else progress

    def listen(text: str) -> None:
        event = json.loads(text)
        if event["kind"] == "warning":
            _warn([event["text"]])
        if show:
            show(event)

    training = {
        "preset": preset,
        "model": model,
        "settings": [(key, as_json(value).strip('"')) for key, value in (settings or {}).items()],
        "steps": steps,
        "minutes": minutes,
        "seed": seed,
        "equation": equation,
        "start_from": None if start_from is None else str(Path(start_from)),
        "resume": resume,
        "force": force,
        "device": device,
        "options": options,
    }
    folder = None if out is None else Path(out)
    native = _native.Run.train(as_source(data), folder, as_json(training), listen)
    return Run._in_memory(native) if folder is None else Run(folder)


class Discovery:
    """What `discover` found. It prints as the command does, and a notebook shows it as LaTeX."""

    report: dict[str, Any]
    """What `fieldcast discover --json` prints."""

    def __init__(self, native: _native.Discovery) -> None:
        self._discovery = native
        self.report = json.loads(native.report())

    @property
    def is_found(self) -> bool:
        """Whether the equation explains the readings down to their noise, and no other does."""
        return bool(self.report["verdict"] == "found")

    def to_run(self) -> Run:
        """A run in memory that forecasts by solving the equation."""
        return Run._in_memory(self._discovery.to_run())

    def __repr__(self) -> str:
        return self._discovery.text()

    def _repr_latex_(self) -> str | None:
        # The plain text begins with the reason not to trust an equation.
        lines = [f"$${equation['latex']}$$" for equation in self.report["equations"]]
        return "\n".join(lines) if self.is_found else None


def discover(
    data: Data,
    *,
    terms: str | Sequence[str] | None = None,
    equation: str | None = None,
    **options: object,
) -> Discovery:
    """Finds the PDE that the readings obey, as `fieldcast discover` does.

    `terms` are the candidates, such as `["all", "sin(u)"]`. With an `equation`, such as
    `"u_t = -u*u_x + nu*u_xx"`, its named constants are fitted instead.
    """
    listed = terms if terms is None or isinstance(terms, str) else ",".join(terms)
    native = _native.Discovery(as_source(data), listed, equation, as_json(options))
    _warn(native.notes())
    return Discovery(native)


def load(path: Files) -> Run:
    """Opens a run folder."""
    return Run(path)


evaluate = Run.evaluate
forecast = Run.forecast
reconstruct = Run.reconstruct
