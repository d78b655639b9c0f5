"""Requests within the stated limits whose plain computation would not fit in memory."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import gejax
from gejax.inference.goodness import statistics
from gejax.inference.null_laws import limiting_p_values
from gejax.runtime import goodness, resampling
from tests.kinds_of_data import KINDS
from tests.oracles import LAWS, draw

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")


def test_known_p_values_for_billions_of_units():
    x, counts = np.arange(1.0, 8), np.full(7, 10**9)
    fit = gejax.fit(x, "weibull", counts=counts, loc=0)
    tests, u = gejax.goodness_of_fit(fit, p_values="known"), LAWS["weibull"](fit.shape, 0, fit.scale).cdf(x)
    # Each value is repeated equally often, so D is that of the seven, and W² and A² grow with the repeats.
    np.testing.assert_allclose([tests.ks[0], tests.cvm[0], tests.ad[0]], statistics(u) * [1, 1e9, 1e9], rtol=1e-9)
    assert (tests.ks.p_value, tests.cvm.p_value, tests.ad.p_value) == (0, 0, 0)


@pytest.mark.parametrize("power", [1, 1.002, 1.005])
def test_the_limiting_laws_are_scipys_for_a_large_sample(power):
    u = np.sort(np.random.default_rng(0).random(200_000) ** power)
    expected = [stats.kstest(u, "uniform").pvalue, stats.cramervonmises(u, "uniform").pvalue]
    np.testing.assert_allclose(limiting_p_values(statistics(u), len(u))[:2], expected, rtol=1e-3)


def test_the_limiting_law_of_anderson_darling_has_its_moments():
    """A² tends to Σ Zⱼ² / (j (j + 1)), whose mean is 1 and whose variance is 2 (π² - 9) / 3."""
    x = np.linspace(0, 25, 1001)
    tail = np.array([limiting_p_values(np.array([0, 0, value]), 10**9)[2] for value in x])
    moments = [np.trapezoid(tail, x), np.trapezoid(2 * x * tail, x) + x[1] ** 2 / 6]  # with the end correction
    assert moments == pytest.approx([1, 1 + 2 * (np.pi**2 - 9) / 3], abs=1e-5)


@pytest.mark.slow
def test_quantile_intervals_are_found_a_piece_at_a_time(light, monkeypatch):
    boot = gejax.bootstrap(gejax.fit(draw("weibull", 1.5, (7, 30)), "weibull", loc=0), 200)
    p, ages = np.linspace(0.001, 0.999, 999), np.linspace(0, 1, 999)
    law = LAWS["weibull"](boot.shape[..., None], 0, boot.scale[..., None])
    lives = law.isf((1 - p) * law.sf(ages))
    monkeypatch.setattr(resampling, "_QUANTILES_AT_ONCE", 20_000)
    boot.quantile_interval(p, given=ages)  # Compiling takes memory of its own.
    tracemalloc.start()
    try:
        found, peak = boot.quantile_interval(p, given=ages), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(found, np.quantile(lives, [0.025, 0.975], axis=1, method="nearest"), rtol=1e-9)
    assert peak < lives.nbytes / 2


def test_statistics_are_found_a_piece_at_a_time(light, monkeypatch):
    x, censored = KINDS["censored"].values()
    fit = gejax.fit(x * np.array([[1], [np.nan], [2], [3]]) ** 0.5 + [[0], [0], [1], [2]], censored=censored, loc=0)
    whole = gejax.goodness_of_fit(fit, 9, p_values="known")
    monkeypatch.setattr(goodness, "_VALUES_AT_ONCE", 50)
    np.testing.assert_allclose(gejax.goodness_of_fit(fit, 9, p_values="known").ad, whole.ad, rtol=1e-12)
