"""Keeping a run, and stopping its work."""

import pickle
import signal
import threading
from pathlib import Path

import pytest

import fieldcast


def test_a_run_survives_pickling(wave, wave_run):
    again = pickle.loads(pickle.dumps(wave_run))

    assert again.evaluate(wave, device="cpu") == wave_run.evaluate(wave, device="cpu")


def test_a_saved_run_loads(wave, wave_run):
    wave_run.save("run")
    again = fieldcast.load("run")

    assert again.evaluate(wave, device="cpu") == wave_run.evaluate(wave, device="cpu")


def test_a_run_starts_from_another_and_is_no_worse(wave, fit):
    earlier = fit(wave, "earlier", steps=30)

    later = fieldcast.fit(wave, start_from="earlier", steps=2, device="cpu", progress=False)

    assert later.validation_mae <= earlier.validation_mae


@pytest.mark.filterwarnings("ignore:these starts are too few")
def test_a_backtest_takes_a_range_of_dates(air, air_run):
    scores = air_run.evaluate(air, backtest=("2020-01-18", None), device="cpu")

    assert scores["backtest"]["starts"] == 5


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_saves_and_resuming_changes_nothing(wave, fit):
    def interrupt(event):
        if event["kind"] == "step" and event["step"] == 7:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        fit(wave, "broken", steps=15, progress=interrupt)
    events = []
    fieldcast.fit(wave, "broken", resume=True, device="cpu", progress=events.append)
    fit(wave, "whole", steps=15)

    assert [event["step"] for event in events if event["kind"] == "step"] == list(range(8, 16))
    expected = Path("whole/best.safetensors").read_bytes()
    assert Path("broken/best.safetensors").read_bytes() == expected


@pytest.mark.usefixtures("ctrl_c_raises")
@pytest.mark.parametrize("work", [fieldcast.evaluate, fieldcast.forecast])
def test_another_thread_can_interrupt_work_that_would_take_hours(wave, wave_run, work):
    # The timer's thread runs only if the GIL is free.
    many = wave | {"u": wave["u"][None].repeat(2000, axis=0)}
    threading.Timer(2, signal.raise_signal, [signal.SIGINT]).start()

    with pytest.raises(KeyboardInterrupt):
        work(wave_run, many, on="all", samples=10_000, device="cpu")
