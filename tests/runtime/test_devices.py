"""Simulated devices. Their number is fixed when JAX starts, so one process does the work and the tests read it."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gejax
from tests.oracles import integrated, triple
from tests.processes import python
from tests.runtime.on_devices import BATCH, SHARDED, STUDY

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gejax.FitWarning")]


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    path = tmp_path_factory.mktemp("devices") / "found"
    code = f"from tests.runtime.on_devices import main; main({str(path)!r})"
    python(code, XLA_FLAGS="--xla_force_host_platform_device_count=8")
    return pickle.loads(path.read_bytes())


def test_each_device_gets_a_share_of_a_batch(found):
    parameters, devices = found["batch"]
    assert devices == {"FitKernel": set(range(8))}
    np.testing.assert_array_equal(parameters, triple(gejax.fit(BATCH, method="mmle1")))


def test_each_device_gets_a_share_of_a_study(found):
    estimates, devices = found["study"]
    assert devices["FitKernel"] == set(range(8))
    pd.testing.assert_frame_equal(estimates, gejax.simulate(**STUDY).estimates(), check_exact=True)


def test_the_default_device_reaches_intervals_and_studies(found):
    (interval, estimates), devices = found["chosen"]
    assert len(devices) >= 3  # the fit, the law and the posterior
    assert all(used == {5} for used in devices.values())
    np.testing.assert_array_equal(interval, gejax.fit(BATCH[0], method="mmle1").quantile_interval(0.1))
    pd.testing.assert_frame_equal(estimates, found["study"][0], check_exact=True)


def test_no_setting_changes(found):
    assert found["settings after"] == found["settings before"]


@pytest.mark.parametrize("how", ["automatic", "explicit", "shard_map"])
def test_the_pure_functions_keep_their_arguments_sharding(found, how):
    (*parameters, loglik), rows_of_shards = found[how]
    assert rows_of_shards == [[2] * 8] * 4
    np.testing.assert_allclose(parameters, triple(gejax.fit(SHARDED, method=found["methods"][how])), rtol=1e-7)
    np.testing.assert_allclose(loglik, [integrated("ge", x, 0.8, 1.2)[0] for x in SHARDED], rtol=0, atol=1e-7)
