"""What a notebook shows."""

import gc
import weakref

import pytest
from IPython.core.interactiveshell import InteractiveShell

import fieldcast

PNG = b"\x89PNG"


@pytest.fixture
def shown():
    """What IPython sends to a notebook for an object, by media type."""
    shell = InteractiveShell.instance()
    yield lambda value: shell.display_formatter.format(value)[0]
    InteractiveShell.clear_instance()


def test_a_forecast_of_arrays_is_shown_as_a_picture(wave, wave_run, shown):
    assert shown(wave_run.forecast(wave, device="cpu"))["image/png"].startswith(PNG)


def test_a_forecast_of_a_data_set_is_shown_with_a_picture(air, air_run, shown):
    page = shown(air_run.forecast(air, device="cpu"))["text/html"]

    assert 'src="data:image/png;base64,iVBOR' in page
    assert "air_std" in page


def test_other_data_sets_are_shown_as_ever(air, air_run, shown):
    forecast = air_run.forecast(air, device="cpu")

    assert "image/png" not in shown(forecast.isel(time=0))


def test_a_forecast_that_was_shown_can_be_freed(air, air_run, shown):
    forecast = air_run.forecast(air, device="cpu")
    shown(forecast)
    reference = weakref.ref(forecast)
    del forecast
    gc.collect()

    assert reference() is None


def test_each_trajectory_has_its_own_picture(air, air_run):
    forecast = air_run.forecast(air, on="all", device="cpu")

    assert fieldcast.picture(forecast, 0).png != fieldcast.picture(forecast, 1).png
