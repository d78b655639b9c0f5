"""Which rule places the location, and what happens at the limit law, with ties and with few failures."""

import warnings

import numpy as np
import pytest
from scipy import stats

import gejax
from gejax import FitWarning, Status
from gejax.api.fitted import contents
from gejax.runtime.builds import one_off
from gejax.runtime.resampling import resamples
from tests.field_oracles import integrated, weibull_at
from tests.oracles import ELECTRICAL, LAWS, draw, left_skewed, newton_step, triple

pytestmark = pytest.mark.filterwarnings("ignore:SHAPE_LIMIT")
EARLY = np.array([6, 31, 33, 34.5, 35, 36, 36.5, 37.5, 38, 39, 40.5, 42])


def test_one_early_failure_does_not_drag_the_law_off_the_data():
    assert gejax.fit(EARLY, "weibull").quantile(0.5) == pytest.approx(35.614, abs=1e-3)  # the limit law's, as below
    with pytest.warns(FitWarning, match="contradict.*loc_rule 'conditional'"):
        assert gejax.fit(EARLY, "weibull", loc_rule="minimum").quantile(0.5) == pytest.approx(19.0, abs=0.05)


def test_only_a_complete_ge_sample_with_a_finite_shape_has_the_papers_rule():
    with warnings.catch_warnings(action="error"):
        paper = gejax.fit(ELECTRICAL)
    assert (paper.loc_rule, paper.loc) == ("minimum", gejax.fit(ELECTRICAL, loc_rule="minimum").loc)
    assert gejax.fit([ELECTRICAL, left_skewed()]).loc_rule.tolist() == ["minimum", "conditional"]
    assert gejax.fit(ELECTRICAL, "weibull").loc_rule == "conditional"
    assert gejax.fit(ELECTRICAL, "weibull", loc=0).loc_rule is None
    with pytest.raises(ValueError, match="not defined for censored data: use 'conditional'"):
        gejax.fit(ELECTRICAL, censored=ELECTRICAL > 200, loc_rule="minimum")


def test_the_rules_differ_only_in_the_location():
    x = 3 + draw("weibull", 2, 30)
    conditional, paper = gejax.fit(x, "weibull"), gejax.fit(x, "weibull", loc_rule="minimum")
    shape, scale, loc = triple(conditional)
    assert (paper.shape, paper.scale, paper.loglik) == pytest.approx((shape, scale, conditional.loglik), 1e-10)
    assert loc == pytest.approx(integrated(stats.weibull_min, {"x": x}, shape, scale)[1], abs=1e-7)
    assert paper.loc == pytest.approx(x.min() - scale * stats.weibull_min.mean(shape) / 30 ** (1 / shape), abs=1e-7)


@pytest.mark.parametrize("rule", [None, "minimum"])
def test_resamples_are_fitted_by_the_same_rule(rule):
    fit = gejax.fit(3 + draw("weibull", 2, 30), "weibull", loc_rule=rule)
    with one_off(), warnings.catch_warnings(action="ignore"):
        boot, (part,) = gejax.bootstrap(fit, 8, seed=3), resamples(contents(fit).fitted, 8, (3,))
        again = gejax.fit(part.drawn.observations.x + fit.loc, "weibull", loc_rule=fit.loc_rule)
    np.testing.assert_allclose(triple(boot), triple(again), rtol=1e-6)


@pytest.mark.parametrize(("family", "limit"), [("ge", stats.gumbel_r), ("weibull", stats.gumbel_l)])
def test_at_the_limit_everything_is_the_limit_laws_own(family, limit):
    fit = gejax.fit(EARLY, family)
    _, scale, loc = fit.limit

    def at(log_scale):
        return integrated(lambda _, loc, scale: limit(loc, scale), {"x": EARLY}, None, np.exp(log_scale))

    assert (fit.status, fit.loc_rule) == (Status.SHAPE_LIMIT, "conditional")
    assert fit.loglik == pytest.approx(at(np.log(scale))[0], abs=2e-5)
    assert loc == pytest.approx(at(np.log(scale))[1], abs=5e-5 * scale)
    assert newton_step(lambda point: at(point[0])[0], np.log([scale])) < 2e-5


@pytest.mark.parametrize("x", [LAWS["weibull"](2).ppf((np.arange(40) + 0.5) / 40), [1.0, 2, 4], np.r_[1:4, 1e3:1030]])
def test_p_values_for_known_parameters_are_probabilities(x):
    tests = gejax.goodness_of_fit(gejax.fit(x, "weibull", loc=0), 200, p_values="known")
    assert all(0 <= test.p_value <= 1 for test in (tests.ks, tests.cvm, tests.ad))


def test_auto_gives_each_row_what_it_gets_alone():
    x = np.sort(5 + 3 * draw("weibull", 1.5, (3, 20), seed=1))
    x[:2, 1] = x[:2, 0]
    x[0], x[1] = np.round(x[0], 1), np.round(4 * x[1]) / 4
    with pytest.warns(FitWarning, match="tied in 2 of 3 samples.*0.1 to 0.25"):
        batch = gejax.fit(x, "weibull", resolution="auto")
    with pytest.warns(FitWarning, match="treated as rounded"):
        alone = [gejax.fit(row, "weibull") for row in x]
    np.testing.assert_array_equal(batch.resolution, [0.1, 0.25, np.nan])
    np.testing.assert_allclose(triple(batch).T, [triple(fit) for fit in alone], rtol=1e-7)
    with pytest.warns(FitWarning, match="TIED_MINIMUM in 2 of 3 samples.*'auto'"):
        assert gejax.fit(x, "weibull").status.tolist() == [Status.TIED_MINIMUM] * 2 + [Status.OK]


@pytest.mark.parametrize("bound", ["loc", "loc_min"])
@pytest.mark.parametrize("sample", [{"x": [14.0, 23]}, {"x": [14.0, 23, 30, 30], "censored": [0, 0, 1, 1]}])
def test_two_failures_are_enough_with_a_known_or_bounded_location(sample, bound):
    fit = gejax.fit(family="weibull", **sample, **{bound: 2})
    assert triple(fit) == pytest.approx([*weibull_at(sample, 2), 2], 1e-6)
    assert fit.loc_at_bound == (bound == "loc_min")
    with pytest.raises(ValueError, match="With loc= or loc_min=, two are enough"):
        gejax.fit(family="weibull", **sample)


@pytest.mark.parametrize("bound", ["loc", "loc_min"])
def test_values_at_or_below_the_bound_are_counted(bound):
    rain = np.array([[0, 0, -1, 4, 9, 12, 30], [1, 2, 3, 4, 9, 12, 30]])
    with pytest.raises(ValueError, match=rf"3 of the 7 values are at or below.*NaN.*lower {bound}="):
        gejax.fit(rain[0], "weibull", **{bound: 0})
    with pytest.warns(FitWarning, match=rf"1 of 2 samples: 3 values are at or below {bound}=.*NaN"):
        assert gejax.fit(rain, "weibull", **{bound: 0}).status.tolist() == [Status.INVALID_DATA, Status.OK]


@pytest.mark.parametrize("family", ["gamma", "pearson3"])
def test_the_conditional_rule_holds_just_short_of_the_limit(family, light):
    """The gamma's score in the scale makes the fitted mean the sample's, however far away the location is."""
    z = stats.zscore(np.random.default_rng(0).normal(size=(200, 30)), axis=1)
    even = z * z - 1 - z * np.mean(z**3, axis=1, keepdims=True)
    for target in [np.geomspace(0.002, 0.02, len(z))[:, None]] * 8:
        z = z + (target - stats.skew(z, axis=1, keepdims=True)) / 3 * even / even.var(axis=1, keepdims=True)
    fit = gejax.fit(z, family)
    assert np.mean(fit.status == Status.OK) > 0.5
    np.testing.assert_allclose(fit.mean(), z.mean(axis=1), atol=1e-5)


@pytest.mark.slow
def test_lspf_warns_where_its_steps_from_the_minimum_collapse(light):
    shares = (np.arange(30) + 0.5) / 30
    x = stats.gamma.ppf(shares, 100)
    with pytest.warns(FitWarning, match="much narrower than the data"):
        fit = gejax.fit(x, "gamma", method="lspf")
    assert fit.to_scipy().std() < x.std() / 1.5
    with warnings.catch_warnings(action="error"):
        gejax.fit(stats.gamma.ppf(shares, 3), "gamma", method="lspf")
