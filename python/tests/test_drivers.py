"""Known drivers, and scenarios for them."""

import numpy as np
import pytest
import xarray as xr

import fieldcast


@pytest.fixture
def heated(air):
    power = xr.DataArray(np.sin(np.arange(80.0)), coords={"time": air.time})
    return air.assign(power=power, wind=np.cos(air["air"]))


@pytest.mark.filterwarnings("ignore:the driver wind")
def test_a_series_and_a_field_of_a_data_set_are_read_as_a_file_is(heated, fit, cli):
    heated.to_netcdf("heated.nc")
    run = fit(heated, "run", drivers=["power", "wind"])
    cli("forecast run heated.nc --out f.nc")

    found = run.forecast(heated, device="cpu")

    assert set(found.data_vars) == {"air", "air_std"}
    xr.testing.assert_identical(found, xr.load_dataset("f.nc"))
    for driver in ("power", "wind"):
        other = run.forecast(heated.assign({driver: -heated[driver]}), device="cpu")
        assert not other["air"].equals(found["air"])


def test_scenarios_are_variables_side_by_side(heated, fit):
    run = fit(heated, var=["air"], drivers=["power"])
    as_it_was = {"t": heated.time.values, "power": heated.power.values}

    both = run.forecast(heated, scenarios={"same": as_it_was, "off": {"power": 0}})

    np.testing.assert_allclose(both["air_same"], run.forecast(heated)["air"], atol=1e-4)
    assert not np.array_equal(both["air_same"], both["air_off"])


def test_a_driver_of_plain_arrays_goes_by_its_number(wave, fit):
    driven = wave | {"u": np.concatenate([wave["u"], wave["u"] ** 2], axis=-1)}
    run = fit(driven, drivers=[1])

    assert run.forecast(driven)["mean"].shape[-1] == 1
    with pytest.raises(fieldcast.InputError, match="u1 has the shape"):
        run.forecast(driven, scenarios={"short": {"t": [0, 1], "u1": [1]}})
