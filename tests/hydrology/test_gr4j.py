import numpy as np
import pandas as pd
import pytest
from hydrogr import ModelGr4j
from hypothesis import given
from hypothesis import strategies as st

import weathergen
from weathergen.hydrology.calibration import calibrate, kling_gupta, whole_run
from weathergen.hydrology.gr4j import Parameters, first_state, runoff

WEATHER = weathergen.demonstration_record(years=8).isel(site=4)
WATER, PET = WEATHER.pr.values, weathergen.potential_evapotranspiration(WEATHER).values
ANY = st.builds(Parameters, st.floats(10, 3000), st.floats(-10, 5), st.floats(10, 900), st.floats(0.5, 19))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
@given(parameters=ANY)
def test_the_model_matches_hydrogr(parameters):
    forcing = pd.DataFrame({"precipitation": WATER, "evapotranspiration": PET}, WEATHER.time.values).asfreq("D")
    theirs = ModelGr4j(dict(zip(("X1", "X2", "X3", "X4"), parameters, strict=True))).run(forcing).flow
    np.testing.assert_allclose(runoff(parameters, WATER, PET, first_state(parameters)), theirs, rtol=0, atol=1e-6)


@given(parameters=ANY, cut=st.integers(1, 2000))
def test_it_streams_and_without_exchange_keeps_all_water(parameters, cut):
    parameters = parameters._replace(exchange=0)
    state, start = first_state(parameters), first_state(parameters)[:2].sum()
    parts = [runoff(parameters, water, 0 * water, state) for water in np.split(WATER, [cut])]
    np.testing.assert_array_equal(np.concatenate(parts), runoff(parameters, WATER, 0 * PET, first_state(parameters)))
    on_the_way = state[2:].reshape(2, -1)[:, 1:].sum(axis=1) @ [0.9, 0.1]
    assert np.concatenate(parts).sum() + state[:2].sum() + on_the_way == pytest.approx(start + WATER.sum())


def test_known_parameters_are_found_through_gaps():
    truth = Parameters(320, -1.2, 75, 2.3)
    gauged = whole_run(truth, WATER, PET)
    gauged[700:1100] = gauged[::7] = np.nan
    found = calibrate(WATER, PET, gauged, 1)
    np.testing.assert_allclose(found.parameters, truth, rtol=0.05)
    assert (found.converged, kling_gupta(found.left_out, gauged) > 0.99) == (True, True)


def test_the_efficiency_has_its_three_parts():
    assert kling_gupta(1.3 * WATER, WATER) == pytest.approx(1 - np.hypot(0.3, 0.3))
    assert kling_gupta(WATER.mean() + 0 * WATER, WATER) == pytest.approx(1 - np.sqrt(2), abs=0.02)
