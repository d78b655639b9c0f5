"""The estimates of `regress`, against lifelines, SciPy, `fit`, and what must not change them."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gejax
from examples.log_logistic import LogLogistic
from gejax import Status
from tests.models.samples import accelerated, best, integrated, weibull_loglik

pytestmark = pytest.mark.filterwarnings("ignore:this extrapolates")


def weibull(test, method="lpf", **options):
    return gejax.regress("hours", test, "weibull", method, censored="running", **options)


@pytest.mark.parametrize(
    ("family", "fitter", "scale", "shape"),
    [
        ("weibull", lifelines.WeibullAFTFitter, "lambda_", "rho_"),
        ("lognormal", lifelines.LogNormalAFTFitter, "mu_", "sigma_"),
        (LogLogistic(), lifelines.LogLogisticAFTFitter, "alpha_", "beta_"),
    ],
)
def test_coefficients_and_their_errors_agree_with_lifelines(family, fitter, scale, shape):
    test = accelerated(200)
    formulas = {"scale": "log(load) + lot", "shape": "load"}
    model = gejax.regress("hours", test, family, censored="running", loc=0, **formulas)
    options = {"formula": formulas["scale"], "ancillary": formulas["shape"], "fit_options": {"ftol": 1e-15}}
    peer = fitter().fit(test.assign(failed=~test.running), "hours", "failed", **options)
    theirs = peer.summary.rename({scale: "scale", shape: "shape"}, level=0).loc[model.coefficients.index]
    np.testing.assert_allclose(model.coefficients, theirs["coef"], atol=1e-5)
    np.testing.assert_allclose(model.summary(None).std_error, theirs["se(coef)"], rtol=1e-3)
    assert model.loglik == pytest.approx(peer.log_likelihood_, abs=1e-5)


def test_intervals_counts_and_late_entry_agree_with_scipy():
    test, rng = accelerated(90, running=0.1), np.random.default_rng(1)
    inspected = ~test.running & (rng.random(90) < 0.5)
    lower = np.where(inspected, 0.8 * test.hours, test.hours)
    upper = np.where(test.running, np.inf, test.hours)
    lower[np.flatnonzero(inspected)[:3]] = -np.inf
    entry, counts = np.where((rng.random(90) < 0.4) & (lower > 0), 0.5 * lower, np.nan), rng.integers(1, 4, 90)
    model = gejax.regress(lower, test, "weibull", scale="log(load)", loc=0, upper=upper, counts=counts, entry=entry)

    def loglik(point):
        law = stats.weibull_min(np.exp(point[0]), 0, np.exp(point[1]) * test.load ** point[2])
        terms = np.where(lower == upper, law.pdf(test.hours), law.sf(lower) - law.sf(upper))
        return counts @ np.log(terms / law.sf(np.nan_to_num(entry)))

    point, height = best(loglik, model.coefficients)
    np.testing.assert_allclose(model.coefficients, point, atol=1e-5)
    assert (model.loglik, model.n) == (pytest.approx(height, abs=1e-7), counts.sum())


@pytest.mark.parametrize("shape", [0.7, 2.0])
def test_a_threshold_is_integrated_out_and_placed_at_its_conditional_mean(shape):
    test = accelerated(shape=shape, threshold=30)
    model = weibull(test, scale="log(load)")

    def integral(point):
        return integrated(test, np.exp(point[0]), np.exp(point[1]) * test.load ** point[2])

    point, height = best(lambda point: integral(point)[0], model.coefficients.iloc[1:])
    np.testing.assert_allclose(model.coefficients, [integral(point)[1], *point], rtol=1e-5, atol=1e-5)
    assert model.loglik == pytest.approx(height + special.gammaln((~test.running).sum() + 1), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.7, 1.5])
def test_a_large_test_with_many_suspensions_below_its_first_failure_has_the_same_integral(shape):
    test = accelerated(2400, shape=shape, threshold=30)
    first = test.hours.min()
    test.loc[test.index[test.running][:40], "hours"] = first - 2 * (first - 30) * np.linspace(0.05, 1, 40)
    model = weibull(test, scale="log(load)")
    threshold, log_shape, log_scale, slope = model.coefficients
    height, mean = integrated(test, np.exp(log_shape), np.exp(log_scale) * test.load**slope, points=5000, nearest=-35)
    assert first - threshold == pytest.approx(first - mean, rel=1e-5)
    assert model.loglik == pytest.approx(height + special.gammaln((~test.running).sum() + 1), abs=1e-6)


def test_a_threshold_for_each_lot_is_a_product_of_integrals():
    test = accelerated(shape=1.2, threshold=30)
    test.loc[test.lot == "b", "hours"] += 200
    model = weibull(test, scale="log(load)", loc="C(lot)")

    def integrals(point):
        lots = (lot for _, lot in test.groupby("lot"))
        return np.array([integrated(lot, np.exp(point[0]), np.exp(point[1]) * lot.load ** point[2]) for lot in lots])

    point, _ = best(lambda point: integrals(point)[:, 0].sum(), model.coefficients.iloc[2:])
    np.testing.assert_allclose(model.coefficients.iloc[2:], point, atol=1e-5)
    np.testing.assert_allclose(model.at(load=2, lot=["a", "b"]).loc, integrals(point)[:, 1], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy's search steps outside the support.
def test_a_trend_in_the_location_of_the_gev_agrees_with_scipy():
    year = np.arange(1950, 2020)
    peak = stats.genextreme.rvs(-0.1, 100 + 0.5 * (year - 1950), 15, random_state=0)
    model = gejax.regress(peak, {"year": year}, "gev", "mle", loc="year")
    law = model.at(year=1985)

    def loglik(point):
        return stats.genextreme.logpdf(peak, point[2], point[0] + point[1] * (year - 1985), np.exp(point[3])).sum()

    ours = [law.loc, *model.coefficients.iloc[1:]]
    point, height = best(loglik, ours)
    np.testing.assert_allclose(ours, point, atol=1e-4)
    assert model.loglik == pytest.approx(height, abs=1e-7)


def test_a_susceptible_share_agrees_with_scipy_and_bounds_the_lives():
    rng = np.random.default_rng(0)
    load = np.resize([1.0, 2.0], 300)
    life = np.where(rng.random(300) < 0.2 * load, 100 * rng.weibull(1.5, 300), np.inf)
    test = pd.DataFrame({"hours": np.minimum(life, 400), "running": life > 400, "load": load})
    model = weibull(test, loc=0, susceptible="load")

    def loglik(point):
        law, share = stats.weibull_min(np.exp(point[0]), 0, np.exp(point[1])), special.expit(point[2] + point[3] * load)
        return np.log(np.where(test.running, 1 - share * law.cdf(test.hours), share * law.pdf(test.hours))).sum()

    np.testing.assert_allclose(model.coefficients, best(loglik, model.coefficients)[0], atol=1e-5)
    law = model.at(load=1)
    part, share = stats.weibull_min(law.shape, 0, law.scale), law.susceptible
    np.testing.assert_allclose(law.quantile([0.1, 0.5]), [part.ppf(0.1 / share), np.inf])
    assert law.hazard(50) == pytest.approx(share * part.pdf(50) / (1 - share * part.cdf(50)))
    assert law.cdf(80, given=50) == pytest.approx(1 - law.sf(80) / law.sf(50))
    assert law.mean() == np.inf
    assert np.isinf(law.sample(4000)).mean() == pytest.approx(1 - share, abs=0.02)


@pytest.mark.parametrize(("family", "method"), [("ge", "lpf"), ("weibull", "lpf"), ("weibull", "mle"), ("gev", "lpf")])
@pytest.mark.slow
def test_with_no_formula_it_gives_the_answer_of_fit(family, method):
    x = 50 + 100 * np.random.default_rng(3).weibull(1.6, 50)
    rule = {"loc_rule": "conditional"} if method == "lpf" else {}
    fit, model = gejax.fit(x, family, method, **rule), gejax.regress(x, None, family, method)
    law = model.at()
    ours, theirs = ([one.shape, one.scale, one.loc, one.quantile(0.1), one.mean()] for one in (law, fit))
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    assert model.loglik == pytest.approx(fit.loglik, abs=1e-5)
    low, high = fit.quantile_interval(0.1)
    np.testing.assert_allclose(law.quantile_interval(0.1), [low, high], atol=0.03 * (high - low))


@pytest.mark.filterwarnings("ignore:SHAPE_LIMIT")
def test_a_runaway_shape_answers_from_the_limit_as_fit_does():
    x = 100 - stats.lognorm.ppf((np.arange(40) + 0.5) / 40, 1)
    fit, model = gejax.fit(x, "weibull"), gejax.regress(x, None, "weibull")
    assert model.status == fit.status == Status.SHAPE_LIMIT
    np.testing.assert_allclose(model.at().quantile([0.01, 0.5]), fit.quantile([0.01, 0.5]), rtol=1e-5)
    assert (model.at().shape, model.at().loc) == (np.inf, -np.inf)


@pytest.mark.parametrize("loc", [0, None, "lot"])
@pytest.mark.parametrize(("factor", "shift", "unit"), [(1e-6, 0, 1), (1, 1e6, 1), (-3e4, 2000, 3600), (1, 0, 1e-7)])
def test_no_life_depends_on_the_units_of_a_covariate_or_of_time(loc, factor, shift, unit):
    test = accelerated(shape=1.2, threshold=30)

    def lives(factor, shift, unit):
        changed = test.assign(load=factor * test.load + shift, hours=unit * test.hours)
        law = weibull(changed, scale="load + lot", shape="load", loc=loc).at(load=factor * 0.7 + shift, lot="b")
        return np.append(law.quantile([0.01, 0.1, 0.9]), law.quantile_interval(0.1)) / unit

    np.testing.assert_allclose(lives(factor, shift, unit), lives(1, 0, 1), rtol=1e-5)


def test_lognormal_intervals_are_the_exact_ones_of_least_squares():
    test = accelerated(15, running=0)
    model = gejax.regress("hours", test, "lognormal", scale="log(load)", loc=0)
    line = stats.linregress(np.log(test.load), np.log(test.hours))
    half = stats.t.ppf(0.975, 13) * line.stderr
    ends = model.summary().loc[("scale", "log(load)"), ["low", "high"]].to_numpy(float)
    np.testing.assert_allclose(ends, line.slope + np.array([-half, half]), atol=0.02 * half)
    # At a load of 1 the log of the 10% life is the intercept plus a multiple of sigma, which has a noncentral t law.
    sigma = np.std(np.log(test.hours) - line.slope * np.log(test.load), ddof=2)
    pivots = stats.nct.ppf([0.025, 0.975], 13, stats.norm.ppf(0.1) * sigma / line.intercept_stderr)
    exact = line.intercept + pivots * line.intercept_stderr
    np.testing.assert_allclose(np.log(model.at(load=1).quantile_interval(0.1)), exact, atol=0.01 * np.ptp(exact))


def test_a_large_test_has_the_intervals_of_the_normal_approximation():
    model = weibull(accelerated(6000), scale="log(load)", loc=0)
    table = model.summary()
    np.testing.assert_allclose((table.high - table.low) / table.std_error, 2 * 1.96, rtol=0.01)


def test_nested_models_are_compared_by_their_likelihood_ratio():
    test = accelerated()
    small, large = (weibull(test, scale=formula, loc=0) for formula in ("log(load)", "C(load) + lot"))
    heights = [weibull_loglik(test, m.at(test).shape, m.at(test).scale, 0) for m in (small, large)]
    found = large.compare(small)
    assert found == small.compare(large)
    assert found == pytest.approx((2 * np.ptp(heights), 2, stats.chi2.sf(2 * np.ptp(heights), 2)))
    others = {
        "not nested": weibull(test, scale="lot + load", loc=0),
        "different data": weibull(test[1:], loc=0),
        "integrate out different": weibull(test, scale="log(load)"),
    }
    for cause, other in others.items():
        with pytest.raises(ValueError, match=cause):
            small.compare(other)


def test_residuals_follow_the_rows_of_the_data():
    test = accelerated()
    test.loc[5, ["hours", "load"]] = np.nan
    model = weibull(test, scale="log(load)", loc=0)
    law = model.at(test.fillna(1))
    np.testing.assert_allclose(model.residuals(), (test.hours / law.scale) ** law.shape)
