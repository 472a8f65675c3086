"""xarray objects in, and data sets out."""

import numpy as np
import pytest
import xarray as xr

PACKING = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 280.0, "_FillValue": -32768}
# The test split has one window, in which 7 frames of 6 by 9 nodes are scored.
SCORED_VALUES = 7 * 6 * 9


def test_a_forecast_is_the_command_lines_file(air, air_run, cli):
    air.to_netcdf("air.nc")
    air_run.save("run")
    cli("forecast run air.nc --latest --times +1.5h,2020-01-22 --quantiles 0.5 --out f.nc")

    times = [np.timedelta64(90, "m"), np.datetime64("2020-01-22T00:00", "ns")]
    found = air_run.forecast(air["air"], latest=True, times=times, quantiles=[0.5], device="cpu")
    xr.testing.assert_identical(found, xr.load_dataset("f.nc"))


def test_the_exceedance_of_the_median_is_a_half(air, air_run):
    median = air_run.forecast(air, quantiles=[0.5]).air_quantiles.values.flat[0]

    found = air_run.forecast(air, exceed=median).air_exceedance

    assert abs(found.values.flat[0] - 0.5) < 1e-3


@pytest.mark.filterwarnings("ignore:the run's dynamics")
def test_a_reconstruction_aligns_with_its_data_and_flags_the_gaps(air, air_run):
    gappy = air.where(np.random.default_rng(0).random(air.air.shape) > 0.2)

    whole = air_run.reconstruct(gappy, device="cpu")

    xr.testing.assert_equal(whole.air_filled == 1, gappy.air.isnull())
    assert abs(whole.air - air.air).mean() < 0.05 * air.air.std()
    score = air_run.check_reconstruction(gappy, device="cpu")["channels"][0]
    assert (score["name"], score["unit"]) == ("air", "K")


def test_peers_are_scored_when_asked_for(air, air_run):
    assert len(air_run.evaluate(air, peers=True)["peers"]["scores"]) == 3


def test_a_forecast_has_the_grid_dates_and_units_of_its_data(air, air_run):
    lead = np.timedelta64(90, "m")
    found = air_run.forecast(air, latest=True, times=lead, device="cpu")

    assert list(found.time.values) == [air.time.values[-1] + lead]
    assert found.air.dims == air.air.dims
    assert found.air.units == "K"
    np.testing.assert_array_equal(found.lat, air.lat)


def test_the_data_is_left_as_it_was(air, air_run):
    air.air.attrs["valid_min"] = 0.0
    before = air.copy(deep=True)
    air_run.evaluate(air, device="cpu")

    xr.testing.assert_identical(air, before)


def packed(air, limits):
    air.air.attrs["valid_range"] = limits
    air.to_netcdf("packed.nc", encoding={"air": PACKING})
    return xr.load_dataset("packed.nc")


def test_a_packed_valid_range_drops_no_valid_value(air, air_run):
    # Values of 279 to 281 K are stored as -1000 to 1000.
    air["air"] = air.air.clip(max=280.28)
    data = packed(air, np.array([-1000, 280], "int16"))

    assert air_run.evaluate(data, device="cpu")["count"] == SCORED_VALUES


@pytest.mark.parametrize("limits", [np.int16([-1000, 500]), np.float32([279, 280.5005])])
def test_a_packed_valid_range_drops_what_the_command_line_drops(air, air_run, cli, limits):
    data = packed(air, limits)
    air_run.save("run")
    found = air_run.evaluate(data, device="cpu")

    assert found["count"] == cli("evaluate run packed.nc")["count"]
    assert 0.5 * SCORED_VALUES < found["count"] < 0.8 * SCORED_VALUES


def test_a_packed_valid_range_does_not_apply_after_arithmetic(air, air_run):
    data = packed(air, np.array([-1000, 280], "int16"))
    with xr.set_options(keep_attrs=True):
        warmer = data + 0.5

    assert air_run.evaluate(warmer, device="cpu")["count"] == SCORED_VALUES


def test_a_valid_range_that_no_file_vouches_for_warns_of_what_it_drops(air, air_run):
    air.air.attrs["valid_max"] = 280.5

    with pytest.warns(UserWarning, match="values of air lie outside its valid range"):
        air_run.evaluate(air, device="cpu")


def test_other_names_than_the_inputs_point_to_like_input(air, air_run):
    with pytest.warns(UserWarning, match="like_input=True"):
        found = air_run.forecast(air.rename(time="valid_time"), device="cpu")

    assert found.air.dims == ("time", "lat", "lon")


def test_like_input_a_forecast_can_be_subtracted_from_its_data(air, air_run):
    data = air.rename(time="valid_time").transpose("lon", "valid_time", "lat")
    error = air_run.forecast(data, like_input=True, device="cpu").air - data.air

    assert error.dims == data.air.dims
    assert error.count() == SCORED_VALUES


def test_like_input_a_path_gives_a_data_set(air, air_run):
    air.to_netcdf("air.nc")
    found = air_run.forecast("air.nc", like_input=True, device="cpu")

    xr.testing.assert_equal(found, air_run.forecast(air, device="cpu"))


def test_stations_keep_their_names(air, fit):
    stations = air.stack(station=("lat", "lon")).reset_index("station")
    stations["station"] = [f"Zürich {number}" for number in range(54)]
    found = fit(stations).forecast(stations, like_input=True, device="cpu")

    assert (found.air - stations.air).count() == SCORED_VALUES


def test_monthly_data_takes_leads_in_months(air, fit):
    air["time"] = (np.datetime64("2000-01") + np.arange(80)).astype("datetime64[ns]")
    leads = [np.timedelta64(1, "M"), "+1y"]
    found = fit(air).forecast(air, latest=True, times=leads, device="cpu")

    expected = np.array(["2006-09-01", "2007-08-01"], "datetime64[ns]")
    np.testing.assert_array_equal(found.time, expected)


def test_a_model_calendar_comes_back(air, fit):
    air["time"] = xr.date_range("2001-01-01", periods=80, calendar="360_day", use_cftime=True)
    found = fit(air).forecast(air, latest=True, times="+11d", device="cpu")

    assert found.time.item().isoformat() == "2001-04-01T00:00:00"
