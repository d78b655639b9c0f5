import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gejax
from gejax.cli import app
from tests.study.test_conditions import PARAMETERS, stored
from tests.study.test_study import snapshot

pytestmark = pytest.mark.usefixtures("always_light")
DESIGN = {"family": "weibull", "shapes": 1.5, "sizes": 30, "replications": 5, "seed": 7, "loc": 0}
PRIOR = (3, 0.4)


def normal(mean):
    return lambda shape: -0.5 * jnp.square((shape - mean) / 0.4)


def test_estimates_and_both_kinds_of_interval_take_the_prior(tmp_path):
    gejax.simulate(**DESIGN, shape_prior=PRIOR, intervals=["calibrated", "bootstrap"], n_resamples=40, out=tmp_path)
    study, ends = gejax.load_study(tmp_path), pd.read_parquet(tmp_path / "intervals")
    assert json.loads((tmp_path / "manifest.json").read_text())["format_version"] == 3  # Format 2 knows no prior.
    samples = [study.sample(1.5, 30, i)["x"] for i in range(5)]
    fit = gejax.fit(samples, "weibull", loc=0, shape_prior=PRIOR)
    np.testing.assert_allclose(study.estimates()["shape"], fit.shape, rtol=1e-6)
    calibrated, bootstrap = (ends[ends.interval == kind] for kind in ("calibrated", "bootstrap"))
    np.testing.assert_allclose(calibrated[["shape_low", "shape_high"]].T, fit.interval("shape"), rtol=1e-4)
    # The prior pulls each refit further up, whereas without it a third of them would fall below the estimate.
    assert np.all(bootstrap.shape_low.to_numpy() > 0.97 * fit.shape)


@pytest.mark.slow
def test_the_accelerators_kernel_takes_the_prior(monkeypatch):
    on_host = gejax.simulate(**DESIGN, shape_prior=PRIOR).estimates()
    monkeypatch.setenv("GEJAX_FORM", "accelerator")
    monkeypatch.setattr("gejax.study.chunks.fit_rows", None)
    fused = gejax.simulate(**DESIGN, shape_prior=PRIOR).estimates()
    np.testing.assert_allclose(fused[PARAMETERS], on_host[PARAMETERS], rtol=1e-6)


def test_a_stored_log_density_is_known_by_its_values(tmp_path):
    """The folder was written when priors were new. It must never be regenerated."""
    folder = stored("own_prior", tmp_path)
    before, estimates = snapshot(folder), gejax.load_study(folder).estimates()
    for other, message in (
        (normal(3.01), "its shape_prior gave other results"),
        (lambda shape: jnp.where(shape < 500, normal(3)(shape), -jnp.inf), "its shape_prior gave other results"),
        (PRIOR, r"its shape_prior is 'own', not \(3\.0, 0\.4\)"),
        (None, "its shape_prior is 'own', not None"),
    ):
        with pytest.raises(ValueError, match=message):
            gejax.simulate(**DESIGN, shape_prior=other, out=folder)
    assert snapshot(folder) == before
    longer = DESIGN | {"replications": 8}
    extended = gejax.simulate(**longer, shape_prior=normal(3), out=folder).estimates()
    pd.testing.assert_frame_equal(extended[:5], estimates)
    pd.testing.assert_frame_equal(extended, gejax.simulate(**longer, shape_prior=PRIOR).estimates(), rtol=1e-6)


def test_a_prior_is_refused_for_a_folder_without_one_and_for_a_known_shape(tmp_path):
    with pytest.raises(ValueError, match=r"its shape_prior is None, not \(3\.0, 0\.4\)"):
        gejax.simulate(shapes=0.75, sizes=30, seed=7, shape_prior=PRIOR, out=stored("format_1", tmp_path))
    with pytest.raises(ValueError, match="known takes no prior"):
        gejax.simulate(**DESIGN, shape_prior=PRIOR, known_shape=True)


def test_the_command_line_stores_and_shows_the_prior(tmp_path):
    flags = f"simulate --family weibull --shapes 1.5 --sizes 30 --replications 5 --loc 0 --out {tmp_path} --shape-prior"
    assert "shape prior normal with mean 3 and sd 0.4" in CliRunner().invoke(app, f"{flags} 3,0.4").stdout
    assert json.loads((tmp_path / "manifest.json").read_text())["options"]["shape_prior"] == [3, 0.4]
    assert "is (3.0, 0.4), not (-3.0, 0.4)" in CliRunner().invoke(app, f"{flags} -3,0.4").stderr
