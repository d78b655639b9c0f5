"""The search ends on the maximum, and where the GE's likelihood has two, on the higher."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import gejax
from experiments.paper.ge_maxima import local_maxima
from gejax import Status
from gejax.runtime import builds

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")


@pytest.mark.parametrize(
    ("x", "shape", "scale", "loglik"),
    [
        ([100, 100.16, 355.39, 463.88, 757.24, 825.75, 1100], 0.326887, 932.578, -36.102703),
        ([100, 101.37, 393.25, 400.32, 423.45, 498.14, 1100], 0.628550, 478.861, -35.124985),
        ([100, 100.08, 617.87, 618.76, 1098.59, 1100], 0.237476, 1400.92, -30.826824),
        ([100, 113.5, 1068.7, 1076.2, 1100], np.inf, 510.050, -27.174651),
        ([100, 105.6, 107.9, 851.4, 893.6, 954.1, 971.4, 1008.6, 1052.3, 1100], np.inf, 441.663, -54.556572),
    ],
)
def test_tiny_samples(x, shape, scale, loglik):
    fit = gejax.fit(x)
    assert fit.status == (Status.OK if shape < np.inf else Status.SHAPE_LIMIT)
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), 5e-6)
    assert fit.loglik == pytest.approx(loglik, abs=2e-6)


def test_larger_samples_of_two_clusters():
    rng = np.random.default_rng(0)
    early = [(n, k, width) for n, k in ((20, 4), (20, 6), (40, 9), (40, 12)) for width in (0.003, 0.03)]
    samples = [np.append(rng.exponential(width, k), rng.normal(1, 0.15, n - k)) for n, k, width in early]
    fits, maxima = gejax.fit(samples), [local_maxima(x) for x in samples]
    assert {found[0].shape < 1 for found in maxima if len(found) == 2} == {True, False}  # either peak can be the higher
    np.testing.assert_allclose(fits.loglik, [found[0].loglik for found in maxima], rtol=0, atol=1e-5)
    np.testing.assert_allclose(np.transpose([fits.shape, fits.scale]), [found[0][:2] for found in maxima], rtol=1e-3)


@pytest.mark.slow
def test_a_search_that_lands_on_the_limit_goes_on_to_the_gumbels_own_maximum():
    """There ℓ is σ^(1 - n) exp(-Σ v / σ) / (Σ exp(-v / σ))ⁿ. One of these samples lands very near that maximum."""
    x = stats.invweibull(20).rvs((80, 100), random_state=np.random.default_rng(100))[60:]
    with builds.one_off():
        fit = gejax.fit(x, "frechet")
        found = fit.quantile([0.01, 0.99])
    (rows,) = np.nonzero(fit.status == Status.SHAPE_LIMIT)
    assert len(rows) >= 4

    def score(scale, v):
        return v.sum() - 99 * scale - 100 * v @ special.softmax(-v / scale)

    for row in rows:
        scale = optimize.brentq(score, 0.01, 1, (x[row] - x[row].min(),))
        loc = scale * (special.digamma(100) - special.logsumexp(-x[row] / scale))
        np.testing.assert_allclose(found[row], stats.gumbel_r.ppf([0.01, 0.99], loc, scale), atol=3e-5 * scale)
