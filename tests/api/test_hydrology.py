"""Heavy tails, ties in logged data, and normal scores."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gejax
from gejax.api.arguments import make_plan
from gejax.api.fitting import checked_data
from gejax.api.grids import was_rounded_then_transformed
from gejax.api.heavy_tail import _TAILS
from tests.oracles import LAWS, draw

pytestmark = pytest.mark.usefixtures("light")


def read(name):
    return np.loadtxt(Path(__file__).parent / "inputs" / f"{name}.csv", skiprows=1)


def tail_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = gejax.fit(*arguments, **options)
    return fit, [str(warning.message) for warning in caught if "tail" in str(warning.message)]


DRY_YEARS = read("dry_years")
PEAKS = np.round(10 ** read("log_peaks_tied"))


@pytest.mark.parametrize(
    ("x", "method", "cause"),
    [
        (DRY_YEARS, "lpf", "zeros, such as dry years (5 of the 25"),
        (DRY_YEARS + 1, "lpf", "low outliers, under a tenth of the median (8 of the 25"),
        (read("clustered_lows"), "mle", "low values bunched near 2.1 (5 of the 20"),
    ],
)
@pytest.mark.slow
def test_a_flood_far_beyond_the_record_is_warned_of_with_its_cause(x, method, cause):
    fit, (message,) = tail_warnings(x, "gev", method)
    assert cause in message
    assert f"is {fit.quantile(0.99):.4g}, though the largest value is {x.max():g}" in message
    assert 'shape_prior="geophysical"' in message


@pytest.mark.parametrize(("name", "method", "flood"), [("dry_years", "lpf", 10_500), ("clustered_lows", "mle", 6.68)])
@pytest.mark.slow
def test_the_advised_prior_gives_a_flood_in_keeping_with_the_record(name, method, flood):
    """6.68 is what L-moments give."""
    fit, messages = tail_warnings(read(name), "gev", method, shape_prior="geophysical")
    assert messages == []
    assert fit.quantile(0.99) == pytest.approx(flood, rel=0.1)


def test_a_batch_counts_its_heavy_tails_and_ordinary_samples_have_none():
    x = 1000 + 240 * draw("gev", -0.1, (20, 25))
    assert tail_warnings(x, "gev")[1] == []
    x[7] = DRY_YEARS
    (message,) = tail_warnings(x, "gev", resolution="auto")[1]
    assert "in 1 of 20 samples: in the first, at index 7," in message


@pytest.mark.parametrize("name", _TAILS)
def test_the_checks_own_quantiles_are_the_laws(name):
    shape, p = np.full(2, -0.8 if name == "gev" else 1.7), np.array([0.99, 0.999])
    np.testing.assert_allclose(_TAILS[name].standard_quantile(p, shape), LAWS[name](shape).ppf(p), rtol=1e-12)


@pytest.mark.parametrize("resolution", [None, "auto"])
@pytest.mark.slow
def test_tied_log_peaks_get_their_flood(resolution):
    with pytest.warns(gejax.FitWarning, match="largest value, 3.5563, occurs 2 times"):
        fit = gejax.fit(read("log_peaks_tied"), "pearson3", resolution=resolution)
    assert fit.quantile(0.99) == pytest.approx(3.812, abs=0.003)


@pytest.mark.parametrize(
    "transform",
    [
        np.log,
        np.log2,
        np.log1p,
        np.sqrt,
        np.cbrt,
        np.reciprocal,
        lambda v: np.log(v) / np.log(7),
        lambda v: np.log10(0.028317 * v),
        lambda v: (np.log(v) - 7.1) / 0.63,
        lambda v: np.log10(v).astype(np.float32),
    ],
)
def test_rounding_shows_through_a_transformation(transform):
    x = transform(PEAKS)
    assert checked_data(make_plan("pearson3", "lpf"), x, None).observations.resolution[0] > 0
    assert not was_rounded_then_transformed(transform(PEAKS + np.random.default_rng(0).random(20)))


def test_the_advice_for_a_tie_works_whatever_the_values():
    x = draw("weibull", 1.5, 30)
    tied = np.append(x, x.min())
    with pytest.warns(gejax.FitWarning, match="TIED_MINIMUM.*'auto'"):
        gejax.fit(tied, "weibull")
    with pytest.warns(gejax.FitWarning, match="treated as rounded"):
        alone, batch = (gejax.fit(given, "weibull", resolution="auto") for given in (tied, [tied, tied]))
    untied = gejax.fit(np.append(x, x.min() + alone.resolution), "weibull")
    np.testing.assert_allclose([alone.quantile(0.5), *batch.quantile(0.5)], untied.quantile(0.5), rtol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gejax.FitWarning")
def test_a_rounded_value_at_the_start_of_the_support_has_the_score_of_its_interval():
    x = read("wet_months")
    fit = gejax.fit(x, "pearson3")
    law = stats.pearson3(fit.shape, fit.loc, fit.scale)
    assert law.cdf(7) == 0
    expected = stats.norm.ppf((law.cdf(x - 0.5) + law.cdf(x + 0.5)) / 2)
    np.testing.assert_allclose(fit.normal_scores(x), expected, atol=1e-8)
    assert -2 < expected[0] < -1
    scores = fit.normal_scores(np.r_[-np.inf, np.linspace(0, 2000, 4001), 1e300, np.inf])
    assert (scores[0], scores[-1]) == (-5, 5)
    assert np.all(np.diff(scores) >= 0)
    np.testing.assert_array_equal(fit.normal_scores([0, np.nan, 1e4], clip=3.09), [-3.09, np.nan, 3.09])


@pytest.mark.filterwarnings("ignore::gejax.FitWarning")
def test_each_sample_has_its_own_scores_and_share_of_zeros():
    x = draw("ge", 1.2, (40, 3))
    x[:, 2] = np.nan
    fit, t, share = gejax.fit(x, loc=0, axis=0), np.outer([0, 0.5, 2, 3], np.ones(3)), np.array([0, 0.2, 0.4])
    cdf = LAWS["ge"](fit.shape, 0, fit.scale).cdf(t)
    np.testing.assert_allclose(fit.normal_scores(t, per_sample=True), stats.norm.ppf(cdf).clip(-5, 5), atol=1e-9)
    expected = stats.norm.ppf(np.where(t == 0, share / 2, share + (1 - share) * cdf)).clip(-5, 5)
    np.testing.assert_allclose(fit.normal_scores(t, per_sample=True, zero_share=share), expected, atol=1e-9)
    np.testing.assert_allclose(fit.normal_scores(t[:, 0], zero_share=share), expected.T, atol=1e-9)
    for name, wrong in (("zero_share", 20), ("zero_share", [0.1, 0.2]), ("clip", 0)):
        with pytest.raises(ValueError, match=f"^{name} must"):
            fit.normal_scores(t, per_sample=True, **{name: wrong})
