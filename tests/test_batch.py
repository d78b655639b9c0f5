import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import gejax
from gejax.batch import map_rows, padded_width
from tests.oracles import draw, triple

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_hundred_sizes_compile_at_most_six_times():
    compiles = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: compiles.append(event))
    statuses = {gejax.fit(draw("ge", 0.7, n)).status for n in range(10, 110)}
    assert statuses <= {gejax.Status.OK, gejax.Status.SHAPE_LIMIT}
    assert sum(event.endswith("backend_compile_duration") for event in compiles) <= 6
    assert {padded_width(n, 1) for n in range(10, 110)} == {20, 50, 100, 200}


def test_large_batches_waste_little_on_padding():
    assert all(n <= padded_width(n, 10**6) <= max(1.1 * n, n + 9) for n in range(3, 3000))


def test_chunks_put_every_row_back_in_its_place():
    x = np.random.default_rng(0).random((5003, 7))
    sums, firsts = map_rows(lambda row, k: (k * jax.numpy.nansum(row), row[0]), x, np.arange(5003), lanes=4, blocks=8)
    np.testing.assert_allclose(sums, np.arange(5003) * x.sum(axis=1), rtol=1e-14)
    np.testing.assert_array_equal(firsts, x[:, 0])


def test_several_devices_give_the_same_fits_and_no_setting_changes(tmp_path):
    x = draw("ge", 1.5, (4000, 30))
    np.save(tmp_path / "x.npy", x)
    code = f"""
import jax, numpy as np
before = dict(jax.config.values)
import gejax
from gejax import batch
used, program = set(), batch._programs
batch._programs = lambda *key: used.add(key[2].id) or program(*key)
fit = gejax.fit(np.load({str(tmp_path / "x.npy")!r}), method="mmle1")
np.save({str(tmp_path / "fit.npy")!r}, [fit.shape, fit.scale, fit.loc])
[getattr(gejax, name) for name in gejax.__all__]
print(sorted(used), {{name: jax.config.values[name] for name in before}} == before)
"""
    assert python(code, XLA_FLAGS="--xla_force_host_platform_device_count=2").strip() == "[0, 1] True"
    np.testing.assert_array_equal(np.load(tmp_path / "fit.npy"), triple(gejax.fit(x, method="mmle1")))


def test_help_does_not_import_jax():
    code = """
import sys
from gejax.cli import app
for arguments in (["--help"], ["fit", "--help"]):
    app(arguments, standalone_mode=False)
print("jax" in sys.modules)
"""
    shown = python(code)
    assert "--censored-column" in shown
    assert shown.endswith("False\n")
