"""`fit` says when only a share of the units seems able to fail."""

import re
import warnings

import numpy as np
import pytest

import gejax

RNG = np.random.default_rng(0)
WEAK = np.where(RNG.random(200) < 0.15, 50 * RNG.weibull(0.7, 200), np.inf)
ORDINARY = 1000 * RNG.weibull(0.5, (8, 200))


def stopped(lives):
    return {"x": np.minimum(lives, 2000), "censored": lives > 2000, "family": "weibull"}


@pytest.mark.parametrize("known", [{}, {"loc": 0}])
def test_the_advice_leads_to_the_share(known):
    with pytest.warns(gejax.FitWarning, match="limited population") as caught:
        gejax.fit(**stopped(WEAK), **known)
    message = str(caught[0].message)
    assert f"nothing failed after {WEAK[WEAK < 2000].max():.6g}, though {np.sum(WEAK > 2000)} units ran on" in message
    advised = eval(f"dict({re.search('family, and (.*).$', message)[1]})")
    assert advised == {"susceptible": "1"} | known
    assert gejax.regress(**stopped(WEAK), **advised).at().susceptible == pytest.approx(np.mean(WEAK < 2000), rel=0.01)


@pytest.mark.slow
def test_a_batch_names_the_sample_and_a_falling_failure_rate_is_no_mark():
    with warnings.catch_warnings():
        warnings.simplefilter("error", gejax.FitWarning)
        for lives in ORDINARY:
            gejax.fit(**stopped(lives))
    with pytest.warns(gejax.FitWarning, match="limited population in the sample at index 2: "):
        gejax.fit(**stopped(np.vstack([ORDINARY[:2], WEAK])))
