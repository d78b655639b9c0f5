"""Intervals where something is known or bounded, against closed forms and posteriors summed on a grid."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gejax
from gejax import FitWarning
from tests.field_oracles import loglik, mixed
from tests.oracles import draw

TAILS = np.array([0.025, 0.975])


def grid_bounds(values, log_weights):
    order = np.argsort(values, axis=None)
    weights = special.softmax(log_weights).ravel()[order]
    return np.interp(TAILS, np.cumsum(weights) - weights / 2, values.ravel()[order])


def posterior_at(sample, loc):
    """The shape, the scale and the log weight on a grid, under the prior dβ/β dα/α."""
    log_shape, log_scale = np.meshgrid(np.linspace(-2.5, 2.5, 301), np.linspace(0, 6, 601))
    shape, scale = np.exp(log_shape), np.exp(log_scale)
    weights = loglik(stats.weibull_min, sample, shape[..., None], scale[..., None], np.full(shape.shape, loc))
    return shape, scale, np.nan_to_num(weights, nan=-np.inf)


@pytest.mark.parametrize("failures", [1, 3, 20])
def test_a_known_shape_and_location_give_the_chi_square_interval(failures):
    x = np.sort(10 * draw("weibull", 2.5, 25))
    x, running = np.minimum(x, x[failures - 1]), np.arange(25) >= failures
    fit = gejax.fit(x + 4, "weibull", censored=running, shape=2.5, loc=4)
    scales = (2 * np.sum(x**2.5) / stats.chi2.isf(TAILS, 2 * failures)) ** 0.4
    assert fit.interval("scale") == pytest.approx(scales, 0.01)
    assert np.array(fit.quantile_interval(0.1)) - 4 == pytest.approx(scales * (-np.log(0.9)) ** 0.4, 0.01)
    assert fit.interval("scale", 0.975, side="lower") == pytest.approx((scales[0], np.inf), 0.01)
    assert (fit.interval("shape"), fit.interval("loc")) == ((2.5, 2.5), (4, 4))


@pytest.mark.parametrize("n", [20, 30, 50])
def test_a_known_shape_with_a_free_location(n):
    """For the exponential, the gaps' sum is a χ², and the first failure over it is an F."""
    x = 3 + 10 * draw("weibull", 1, n)
    fit, total = gejax.fit(x, "weibull", shape=1), np.sum(x - x.min())
    assert fit.interval("scale") == pytest.approx(2 * total / stats.chi2.isf(TAILS, 2 * n - 2), 0.01)
    distances = total / (n * (n - 1)) * stats.f.isf(TAILS, 2, 2 * n - 2)
    assert x.min() - np.array(fit.interval("loc")) == pytest.approx(distances, 0.03)


@pytest.mark.parametrize("entry", [None, np.array([np.nan, 200, 50])])
def test_no_failures_still_bound_the_scale_and_the_lives(entry):
    x, counts = np.array([500.0, 800, 1000]), np.array([4, 2, 1])
    with pytest.warns(FitWarning, match="no failure"):
        fit = gejax.fit(x, "weibull", censored=[1, 1, 1], counts=counts, entry=entry, shape=2, loc=100)
    exposure = counts @ ((x - 100) ** 2 - (0 if entry is None else np.fmax(entry - 100, 0) ** 2))
    least = stats.weibull_min(2, 100, np.sqrt(exposure / -np.log(0.1)))
    lower = {"level": 0.9, "side": "lower"}
    assert fit.interval("scale", **lower) == pytest.approx((least.args[2], np.inf))
    assert fit.interval("scale", 0.8) == pytest.approx((least.args[2], np.inf))
    assert fit.interval("scale", side="upper") == (0, np.inf)
    assert fit.quantile_interval(0.1, **lower) == pytest.approx((least.ppf(0.1), np.inf))
    assert fit.survival_interval(700, **lower) == pytest.approx((least.sf(700), 1))
    assert fit.survival_interval(700, given=400, **lower) == pytest.approx((least.sf(700) / least.sf(400), 1))


def test_a_row_without_failures_sits_beside_one_with_them():
    with pytest.warns(FitWarning, match="NO_MAXIMUM in 1 of 2"):
        fit = gejax.fit([[3.0, 4], [3, 4]], "weibull", censored=[[1, 1], [0, 1]], shape=2, loc=0)
    low, high = fit.interval("scale")
    assert low == pytest.approx([np.sqrt(25 / -np.log(0.025))] * 2, 0.01)
    assert high == pytest.approx([np.inf, np.sqrt(25 / -np.log(0.975))], 0.02)


def test_two_failures_far_apart_under_a_bound_have_the_intervals_of_that_location():
    sample = {"x": [14.0, 29, 40, 40, 40], "censored": [0, 0, 1, 1, 1]}
    bounded, known = (gejax.fit(family="weibull", **sample, **{name: 0}) for name in ("loc_min", "loc"))
    ends = np.array(bounded.quantile_interval([0.1, 0.5]))
    np.testing.assert_allclose(ends, known.quantile_interval([0.1, 0.5]), rtol=1e-6)
    assert np.all((ends[0] > 0) & (ends[0] < bounded.quantile([0.1, 0.5])) & (bounded.quantile([0.1, 0.5]) < ends[1]))
    assert bounded.interval("loc") == pytest.approx((0, 14))


def test_late_entry_at_a_known_location():
    sample = mixed(5, ("exact", "right", "late"))
    fit, (shape, scale, weights) = gejax.fit(family="weibull", loc=4, **sample), posterior_at(sample, 4)
    assert fit.interval("shape") == pytest.approx(grid_bounds(shape, weights), 0.015)
    lives = 4 + scale * (-np.log(0.9)) ** (1 / shape)
    assert fit.quantile_interval(0.1) == pytest.approx(grid_bounds(lives, weights), 0.01)


@pytest.mark.slow
def test_late_entry_bounds_the_location_at_0_and_takes_in_the_interval_there():
    sample = mixed(5, ("exact", "right", "late"), shape=4)
    fit, (shape, scale, weights) = gejax.fit(family="weibull", **sample), posterior_at(sample, 0)
    (low, high), at_zero = fit.quantile_interval(0.01), grid_bounds(scale * (-np.log(0.99)) ** (1 / shape), weights)
    assert 0 < low < fit.quantile(0.01) < high
    assert low < 1.02 * at_zero[0] and high > 0.98 * at_zero[1]
    assert fit.interval("loc")[0] == 0 < fit.interval("loc")[1] < sample["upper"].min()


@pytest.mark.parametrize("shape", [0.6, 3])
@pytest.mark.slow
def test_intervals_exist_when_every_unit_entered_late(shape):
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 0.8, (4, 40))
    x = (entry**shape + rng.exponential(size=entry.shape)) ** (1 / shape)
    fit, truth = gejax.fit(x, "weibull", entry=entry), np.log(2) ** (1 / shape)
    low, high = fit.quantile_interval(0.5)
    assert np.all((low > 0) & (low < fit.quantile(0.5)) & (fit.quantile(0.5) < high) & (high < x.max(axis=1)))
    assert np.sum((low < truth) & (truth < high)) >= 3


@pytest.mark.parametrize(("end", "freedom"), [(100.0, 4), (90.0, 3)], ids=["at a time", "at a failure"])
def test_a_fleets_shape_has_its_exact_interval(end, freedom):
    """Among very many units, β Σ log(end / t) is a gamma variable, with one term fewer if a failure ends the test."""
    failed = np.array([20.0, 45, 70, 90])
    fit = gejax.fit([*failed, end], "weibull", censored=[0, 0, 0, 0, 1], counts=[1, 1, 1, 1, 10**6], loc=0)
    assert fit.interval("shape") == pytest.approx(stats.gamma.ppf(TAILS, freedom) / np.log(end / failed).sum(), 0.01)


def test_two_close_failures_far_above_the_bound_take_in_a_near_location():
    data = {"x": [1000, 1040, 1100], "censored": [0, 0, 1], "counts": [1, 1, 200], "family": "weibull"}
    at_bound, near = (gejax.fit(loc=loc, **data).quantile_interval(0.1) for loc in (0, 960))
    fit = gejax.fit(loc_min=0, **data)
    assert fit.quantile_interval(0.1) == pytest.approx((min(at_bound[0], near[0]), near[1]), 0.01)
    assert fit.interval("loc") == (0, 1000)


@pytest.mark.slow
def test_under_late_entry_the_locations_interval_holds_its_estimate():
    """Almost all of the free posterior lies below 0. The upper end is that of the posterior above 0, here on a grid."""
    frame = pd.read_csv(Path(__file__).with_name("late_entry_location.csv"))
    sample = {"x": frame.time.to_numpy(), "entry": frame.entry.to_numpy()}
    fit = gejax.fit(family="weibull", **sample)
    low, high = fit.interval("loc")
    assert low == 0 < fit.loc < high

    root_tau, log_scale = np.meshgrid(np.linspace(0.3, 1.6, 60), np.linspace(2.5, 5, 60))
    locs = (np.arange(150) + 0.5) / 150 * sample["x"].min()
    shape, scale = (values[..., None] for values in (root_tau**-2, np.exp(log_scale)))
    heights = [special.logsumexp(loglik(stats.weibull_min, sample, shape, scale, 0 * root_tau + loc)) for loc in locs]
    assert high == pytest.approx(grid_bounds(locs, np.array(heights))[1], rel=0.03)
