"""The draws against closed forms. The law is SciPy's, so nothing is compiled."""

import numpy as np
import pytest
from scipy import stats

from gejax.inference.streams import uniforms
from gejax.study.arguments import as_conditions
from gejax.study.sampling import observe

LAW = stats.weibull_min(1.5)
DESIGNS = [
    {"censoring": 0.3, "late_entry": 0.5, "inspections": 0.4},
    {"censoring": 0.3, "late_entry": 0.5, "inspections": [0.2, 0.3, 0.6]},
    {"censoring": 0.3, "late_entry": 1.0, "scheme": "type-1", "inspections": [0.5, 1, 2]},
    {"censoring": 0.75, "late_entry": 0.5, "scheme": "type-1"},
    {"censoring": 0.3, "late_entry": 0.5},
    {"late_entry": 0.5, "resolution": 0.3},
    {"inspections": 0.5},
    {"censoring": 0.3, "scheme": "type-1"},
    {"censoring": 0.3, "scheme": "type-2"},
    {"censoring": 0.5, "scheme": "progressive"},
    {"censoring": 0.3, "scheme": "left"},
]


def draw(n=20, start=0, stop=10_000, **options):
    def law(function, at):
        return {"quantile": LAW.ppf, "cdf": LAW.cdf}[function](at)

    return observe(as_conditions(**options), law, lambda stream: uniforms((5, stream), start, stop, n))


def is_uniform(levels):
    return stats.kstest(levels.ravel(), "uniform").pvalue > 0.001


def test_random_censoring_draws_what_format_1_drew():
    lives, ends = uniforms((5, 0), 0, 10_000, 20), -np.expm1(np.log(uniforms((5, 1), 0, 10_000, 20)) * (1 / 0.3 - 1))
    np.testing.assert_equal(draw(), {"x": LAW.ppf(lives)})
    np.testing.assert_equal(draw(censoring=0.3), {"x": LAW.ppf(np.minimum(lives, ends)), "censored": ends < lives})


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_the_likelihoods_score_has_mean_zero_at_the_true_law(design):
    """It has only if the record means what `gejax.fit` takes it to mean."""
    sample = draw(**design)
    x, entry = sample["x"], np.nan_to_num(sample.get("entry", 0.0))
    upper = sample.get("upper", np.where(sample.get("censored", False), np.inf, x))
    assert np.all((x <= upper) & (entry < upper) & ((x >= entry) | (entry == 0)))

    def loglik(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        chance = np.where(x == upper, law.pdf(np.abs(x).clip(max=1e3)), law.sf(x) - law.sf(upper))
        return (np.log(chance) - law.logsf(entry)).sum(axis=1)

    for score in (loglik(1.501, 1) - loglik(1.499, 1), loglik(1.5, 1.001) - loglik(1.5, 0.999)):
        assert abs(score.mean()) < 3.5 * stats.sem(score)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_a_replication_depends_on_its_index_alone(design):
    np.testing.assert_equal(
        draw(start=7, stop=8, **design), {name: rows[7:8] for name, rows in draw(stop=30, **design).items()}
    )


def test_type_1_and_a_detection_limit_cut_the_same_lives_at_a_quantile():
    lives, end, limit = draw()["x"], LAW.ppf(0.7), LAW.ppf(0.3)
    np.testing.assert_equal(draw(scheme="type-1", censoring=0.3), {"x": lives.clip(max=end), "censored": lives > end})
    np.testing.assert_equal(
        draw(scheme="left", censoring=0.3), {"x": np.where(lives < limit, -np.inf, lives), "upper": lives.clip(limit)}
    )


def test_type_2_stops_at_a_failure():
    lives = draw()["x"]
    end = np.sort(lives)[:, [13]]
    np.testing.assert_equal(draw(scheme="type-2", censoring=0.3), {"x": lives.clip(max=end), "censored": lives > end})


def test_a_progressive_test_matches_one_that_is_run_unit_by_unit():
    removals, rng = [3, 0, 0, 5, 0, 2], np.random.default_rng(0)
    sample = draw(16, scheme="progressive", removals=removals)
    failures = sample["x"][~sample["censored"]].reshape(-1, 6)
    np.testing.assert_equal(sample["x"][sample["censored"]].reshape(-1, 10), np.repeat(failures, removals, axis=1))
    running = LAW.rvs((10_000, 16), random_state=rng)
    for drawn, removed in zip(failures.T, removals, strict=True):
        running = np.sort(running)
        assert stats.ks_2samp(drawn, running[:, 0]).pvalue > 0.001
        running = rng.permuted(running[:, 1:], axis=1)[:, removed:]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [(None, [1, 1, 2, 1, 2]), ("first", [7, 0, 0, 0, 0]), ("middle", [0, 0, 7, 0, 0]), ("last", [0, 0, 0, 0, 7])],
)
def test_a_rule_of_removal_suits_every_size(rule, expected):
    conditions = as_conditions(0.6, "progressive", rule)
    assert conditions.withdrawals(12).tolist() == expected
    for n in range(7, 200):
        removals = conditions.withdrawals(n)
        assert (len(removals) + removals.sum(), removals.sum()) == (n, round(0.6 * n))


def test_inspections_bracket_each_life():
    lives, stepped, listed = draw()["x"], draw(inspections=0.5), draw(inspections=[1, 0.25, 2])
    for sample in (stepped, listed):
        assert np.all((sample["x"] < lives) & (lives <= sample["upper"]))
    assert set(zip(listed["x"].flat, listed["upper"].flat, strict=True)) == {
        (-np.inf, 0.25),
        (0.25, 1),
        (1, 2),
        (2, np.inf),
    }
    np.testing.assert_equal(stepped["x"], np.where(lives < 0.5, -np.inf, stepped["upper"] - 0.5))


def test_rounding_moves_only_the_failures():
    exact, rounded = draw(censoring=0.3), draw(censoring=0.3, resolution=0.1)
    np.testing.assert_allclose(rounded["x"], np.where(exact["censored"], exact["x"], exact["x"].round(1)))
    assert np.all(rounded["resolution"] == 0.1)
    exact, rounded = (draw(scheme="left", censoring=0.3, resolution=step) for step in (None, 0.1))
    np.testing.assert_allclose(rounded["x"], exact["x"].round(1))
    np.testing.assert_equal(rounded["upper"], np.where(np.isinf(exact["x"]), LAW.ppf(0.3), rounded["x"]))


def test_late_units_follow_the_left_truncated_law():
    sample = draw(late_entry=0.4)
    x, entry, late = sample["x"], sample["entry"], ~np.isnan(sample["entry"])
    assert late.mean() == pytest.approx(0.4, abs=0.004)
    assert is_uniform(LAW.sf(x[late]) / LAW.sf(entry[late]))
    assert is_uniform(LAW.sf(x[~late]))
    assert is_uniform(2 * LAW.cdf(entry[late]))


@pytest.mark.parametrize("scheme", ["random", "type-1"])
@pytest.mark.parametrize("share", [0.1, 0.75])
def test_the_censored_share_holds_under_late_entry_and_inspection(scheme, share):
    design = {"scheme": scheme, "censoring": share, "late_entry": 0.8}
    censored = draw(**design)["censored"]
    assert censored.mean() == pytest.approx(share, abs=0.003)
    np.testing.assert_equal(np.isinf(draw(**design, inspections=0.3)["upper"]), censored)
