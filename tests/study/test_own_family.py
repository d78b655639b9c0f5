"""`own_family_1` holds a user's family with intervals of definition 1, from commit 12cecab. Never regenerate it."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import gejax
from tests.study.test_conditions import stored


class GenPareto(gejax.Family):
    """It has only the positive shapes, and a name that a built-in family has since taken."""

    def standard_logpdf(self, z, c):
        return -(1 + 1 / c) * jnp.log1p(c * z)

    def standard_cdf(self, z, c):
        return -jnp.expm1(-jnp.log1p(c * z) / c)

    def standard_quantile(self, p, c):
        return jnp.expm1(-c * jnp.log1p(-p)) / c


DESIGN = {"shapes": 0.8, "sizes": 30, "replications": 4, "seed": 7, "intervals": "calibrated", "workers": 1}


def test_it_opens_and_extends_with_its_intervals_computed_again(tmp_path, always_light):
    folder = stored("own_family_1", tmp_path)
    with pytest.warns(gejax.FitWarning, match="prior that need not suit it"):
        assert len(gejax.load_study(folder).coverage())
    with pytest.raises(ValueError, match="its genpareto family is your own"):
        gejax.simulate("genpareto", **DESIGN, out=folder)
    before = gejax.load_study(folder).estimates()
    with pytest.warns(gejax.FitWarning, match="computed again"):
        extended = gejax.simulate(GenPareto(), **DESIGN | {"replications": 6}, out=folder)
    fresh = gejax.simulate(GenPareto(), **DESIGN | {"replications": 6})
    assert json.loads((folder / "manifest.json").read_text())["definitions"]["calibrated"] == 3
    pd.testing.assert_frame_equal(extended.coverage(), fresh.coverage(), rtol=1e-6)
    np.testing.assert_allclose(fresh.estimates()["shape"][:4], before["shape"], rtol=1e-5)
