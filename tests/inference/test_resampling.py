import numpy as np
import pytest
from scipy import stats

import gejax
from gejax.api.fitted import contents
from gejax.inference.empirical import kaplan_meier
from gejax.inference.streams import uniforms
from gejax.likelihood.tally import tallied_sample
from gejax.runtime import resampling
from tests.oracles import ELECTRICAL, LAWS, draw, left_skewed


def test_the_papers_bootstrap_intervals():
    boot = gejax.bootstrap(gejax.fit(ELECTRICAL), 200_000)
    for name, printed in {"shape": (0.7102, 2.3575), "scale": (56.028, 132.2849), "loc": (-14.1289, 4.4647)}.items():
        values = getattr(boot, name)[boot.kept]
        # The paper's 10,000 resamples place each 2.5% point to ± 0.16%; this allows three deviations.
        assert [np.mean(values < printed[0]), np.mean(values > printed[1])] == pytest.approx([0.025, 0.025], abs=0.0048)
        np.testing.assert_allclose(boot.interval(name), np.percentile(values, [2.5, 97.5]), rtol=0.005)
    assert boot.rejected == np.mean(boot.shape > 12) < 0.005
    medians = LAWS["ge"](boot.shape, boot.loc, boot.scale).ppf(0.5)[boot.kept]
    np.testing.assert_allclose(boot.quantile_interval(0.5), np.percentile(medians, [2.5, 97.5]), rtol=0.005)


def test_resamples_depend_on_the_seed_and_their_place_alone(monkeypatch):
    fit = gejax.fit(ELECTRICAL)
    whole = gejax.bootstrap(fit, 100, seed=1).shape
    monkeypatch.setattr(resampling, "_VALUES_AT_ONCE", 40 * 7)
    np.testing.assert_array_equal(gejax.bootstrap(fit, 50, seed=1).shape, whole[:50])
    assert not np.isin(gejax.bootstrap(fit, 50, seed=2).shape, whole).any()
    twice = gejax.bootstrap(gejax.fit([ELECTRICAL, ELECTRICAL]), 20, seed=1).shape
    np.testing.assert_array_equal(twice[0], whole[:20])
    assert not np.isin(twice[1], whole).any()


@pytest.mark.slow
def test_rows_that_are_resampled_together_get_what_each_would_get_alone(light, monkeypatch):
    x = draw("weibull", 1.2, (4, 30))
    x[1, 25:] = np.nan
    censored = (x > 1) & np.array([True, True, False, True])[:, None]
    fit = gejax.fit(np.where(censored, 1, x), "weibull", censored=censored, loc_min=[-1, -2, -3, -4])

    def answers():
        boot = gejax.bootstrap(fit, 6, max_shape=None)
        return boot.shape, boot.loc, *(gejax.goodness_of_fit(fit, 6, p_values=p).ad.p_value for p in ("known", "refit"))

    together = answers()
    monkeypatch.setattr(resampling, "_VALUES_AT_ONCE", 30 * 4)
    for found, alone in zip(together, answers(), strict=True):
        np.testing.assert_allclose(found, alone, rtol=1e-7)


def test_streams_are_uniform_and_addressed_by_row():
    table = uniforms((2**64 - 1, 3), 0, 1000, 7)
    np.testing.assert_array_equal(uniforms((2**64 - 1, 3), 500, 502, 7), table[500:502])
    assert stats.kstest(table.ravel(), "uniform").pvalue > 0.01


def test_a_bootstrap_at_the_limit_warns_of_what_it_rejects(light):
    with pytest.warns(gejax.FitWarning):
        fit = gejax.fit(left_skewed())
    with pytest.warns(gejax.FitWarning, match="rejected"):
        assert gejax.bootstrap(fit, 200).rejected > 0.3
    everything = gejax.bootstrap(fit, 200, max_shape=None)
    low, high = everything.quantile_interval(0.5)
    assert (everything.rejected, everything.interval("shape")[1]) == (0, np.inf)
    assert low < fit.quantile(0.5) < high


def test_resamples_repeat_the_censoring_the_rounding_and_the_tally(light):
    values, counts = np.unique(np.minimum(5 * np.round(20 * draw("weibull", 1.2, 400)), 150), return_counts=True)
    fit = gejax.fit(values, "weibull", counts=counts, censored=values == 150, resolution=5)
    (part,) = resampling.resamples(contents(fit).fitted, 30, (0,))
    drawn = part.drawn.observations
    x = drawn.x + fit.loc
    np.testing.assert_allclose(x[~np.isnan(x)], 5 * np.round(x[~np.isnan(x)] / 5), atol=1e-9)
    np.testing.assert_allclose(x[drawn.censored], 150)
    assert np.all(drawn.weights().sum(axis=1) == 400)
    assert tallied_sample(drawn).terms < 40
    assert drawn.censored.sum(axis=1).mean() == pytest.approx(400 * fit.sf(150), rel=0.06)
    assert np.median(part.refit().result.shown.shape) == pytest.approx(fit.shape, rel=0.06)

    # Rounded data are tested at the cells' edges, where their distribution is known.
    tests, law = gejax.goodness_of_fit(fit, 30), LAWS["weibull"](fit.shape, fit.loc, fit.scale)
    distances = np.cumsum(counts)[:-1] / 400 - law.cdf(values[:-1] + 2.5)
    assert tests.ks.statistic == pytest.approx(np.abs(distances).max(), rel=1e-6)
    assert tests.ks.p_value > 0.05


def test_kaplan_meier_matches_scipy():
    x, censored = np.round(5 * draw("ge", 1, 60)), np.arange(60) % 3 == 0
    times, survival = kaplan_meier(x, ~censored, censored)
    np.testing.assert_allclose(survival, stats.ecdf(stats.CensoredData.right_censored(x, censored)).sf.evaluate(times))


@pytest.mark.parametrize("arguments", [{"n_resamples": 0}, {"n_resamples": 10**9}, {"seed": -1}, {"max_shape": 0}])
def test_bad_requests_are_refused_at_once(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        gejax.bootstrap(gejax.fit(ELECTRICAL), **arguments)


def test_statistics_and_known_parameter_p_values_match_scipy():
    fit = gejax.fit(ELECTRICAL)
    known, law = gejax.goodness_of_fit(fit, p_values="known"), LAWS["ge"](fit.shape, fit.loc, fit.scale)
    ks, cvm = stats.kstest(ELECTRICAL, law.cdf), stats.cramervonmises(ELECTRICAL, law.cdf)
    ad = stats.goodness_of_fit(stats.uniform, law.cdf(ELECTRICAL), known_params={"loc": 0, "scale": 1}, rng=0)
    np.testing.assert_allclose([known.ks, known.cvm], [ks[:2], (cvm.statistic, cvm.pvalue)], rtol=1e-9)
    assert known.ad == (pytest.approx(ad.statistic), pytest.approx(ad.pvalue, abs=0.02))
    assert gejax.goodness_of_fit(fit).cvm.p_value < known.cvm.p_value - 0.2


@pytest.mark.filterwarnings("ignore::gejax.FitWarning")
def test_refitted_p_values_are_uniform_under_the_model_and_small_off_it():
    tests = gejax.goodness_of_fit(gejax.fit(draw("ge", 0.75, (150, 50))), 99)
    for outcome in (tests.ks, tests.cvm, tests.ad):
        assert stats.kstest(outcome.p_value, "uniform").pvalue > 0.005
    assert gejax.goodness_of_fit(gejax.fit(np.append(ELECTRICAL[:25], 1000 + ELECTRICAL[:25])), 199).ad.p_value < 0.02


def test_compare_ranks_by_likelihood_and_says_when_it_cannot_tell(light):
    close = gejax.compare(ELECTRICAL, ["weibull", "ge"], n_resamples=50)
    assert close.table.loglik.tolist() == sorted(
        (gejax.fit(ELECTRICAL, f).loglik for f in ("ge", "weibull")), reverse=True
    )
    assert "cannot tell" in close.verdict
    assert set(close.plausible) == {"ge", "weibull"}
    assert close.table.set_index("family")["q0.1"]["ge"] == pytest.approx(8.7614, rel=1e-4)
    clear = gejax.compare(left_skewed(), ["ge", "weibull"], n_resamples=0)
    assert clear.plausible == ("weibull",)
    assert "favour weibull" in clear.verdict
