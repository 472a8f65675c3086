"""Finding an equation, and training beside one."""

import numpy as np
import pytest

import fieldcast

pytestmark = pytest.mark.filterwarnings("ignore:in the equation", "ignore:the run was validated")

X = np.arange(48) * 2 * np.pi / 48
PERIODIC = [2 * np.pi]


def cooling(t, wavenumbers):
    """Of u_t = 0.2 u_xx."""
    t = np.asarray(t, float)
    u = sum(np.exp(-0.2 * k * k * t[:, None]) * np.sin(k * X) for k in wavenumbers)
    return {"t": t, "x": X[:, None], "u": u}


RECORD = cooling(np.arange(80) / 40, [1, 2, 3])


def test_a_discovered_equation_forecasts_from_a_new_first_frame():
    found = fieldcast.discover(RECORD, periodic=PERIODIC)

    forecast = found.to_run().forecast(cooling([0], [4]), times=[0.5])

    assert found.is_found and repr(found).startswith("u_t = (")
    assert [term["term"] for term in found.report["equations"][0]["terms"]] == ["u_xx"]
    assert np.allclose(forecast["mean"].ravel(), cooling([0.5], [4])["u"], atol=2e-3)


def test_a_mistake_in_a_term_is_an_input_error():
    with pytest.raises(fieldcast.InputError, match="no such function"):
        fieldcast.discover(RECORD, terms=["u_xx", "tan(u)"])


@pytest.mark.parametrize("preset", [None, "law"])
def test_an_equation_that_is_the_whole_law_leaves_little_to_learn(preset):
    known = {"equation": "u_t = kappa*u_xx", "preset": preset}

    run = fieldcast.fit(RECORD, **known, periodic=PERIODIC, steps=3, progress=False)

    assert run.constants["kappa"] == pytest.approx(0.2, rel=0.1)
    assert run.known_share == pytest.approx(1, abs=0.1)
