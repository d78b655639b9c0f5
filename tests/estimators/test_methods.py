import numpy as np
import optax
import pytest
from scipy import stats

import gejax
from experiments.paper import formulas as paper_formulas
from experiments.validation import scipy_methods
from tests.oracles import ELECTRICAL, draw, integrated, left_skewed, newton_step, triple

quiet = pytest.mark.filterwarnings("ignore::gejax.FitWarning")


def test_the_papers_example():
    fit = gejax.fit(ELECTRICAL)
    np.testing.assert_allclose(triple(fit), [1.082085, 91.1704, -2.79845], rtol=1e-6)
    printed = [-1.4970, 3.1096, 8.7601, 26.8607, 65.4500, 129.8222, 213.9440, 277.3149, 424.1757]
    np.testing.assert_allclose(fit.quantile([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]), printed, rtol=1e-3)
    assert 1 <= fit.steps <= 6
    assert fit.gradient_norm < 1e-3


@pytest.mark.parametrize(
    ("shape", "n"),
    [(0.1, 5), pytest.param(0.1, 200, marks=pytest.mark.slow), (0.3, 200), (1.0, 20), (3.0, 100), (4.0, 200)],
)
def test_lpf_solves_the_papers_score_equations(shape, n):
    x = draw("ge", shape, n, seed=3)
    fit = gejax.fit(x)
    np.testing.assert_allclose([fit.shape, fit.scale], paper_formulas.solve_scores(x, fit.shape, fit.scale), rtol=1e-5)
    assert abs(fit.loglik - paper_formulas.loglik(x, fit.scale, fit.shape)) <= fit.quadrature_error + 1e-8


@quiet
@pytest.mark.parametrize("method", ["lspf", "mmle1", "mmle3", "mle"])
def test_each_method_agrees_with_a_search_in_scipy(method):
    samples = [ELECTRICAL, draw("ge", 0.5, 30), draw("ge", 2, 50, 1), draw("ge", 3, 25, 2), left_skewed()]
    fit = gejax.fit(samples, method=method)
    for i, x in enumerate(samples):
        exact = getattr(scipy_methods, method)(x)
        if exact is not None and (exact[0] < 1000 or method == "mmle1"):
            np.testing.assert_allclose(triple(fit)[:, i], exact, rtol=3e-5, atol=1e-7)
        else:
            assert fit.status[i] == (gejax.Status.SHAPE_LIMIT if i == 4 else gejax.Status.NO_MAXIMUM)


def test_mle_never_returns_the_sample_minimum():
    with pytest.warns(gejax.FitWarning, match="NO_MAXIMUM.*'lpf'"):
        fit = gejax.fit(draw("ge", 0.5, 40), method="mle")
    assert np.isnan([*triple(fit), fit.quantile(0.5), *fit.interval("shape")]).all()


@quiet
def test_lognormal_mle_gives_up_on_the_path_to_its_pole(light):
    status = gejax.fit(draw("lognormal", 4, (50, 21)), "lognormal", "mle").status
    assert set(status) <= {gejax.Status.OK, gejax.Status.NO_MAXIMUM}
    assert np.mean(status == gejax.Status.NO_MAXIMUM) > 0.9


def test_mps_with_a_tied_spacing():
    x = np.sort(draw("weibull", 0.7, 30))
    x[10] = x[9]
    fit = gejax.fit(x[::-1], "weibull", "mps")

    def spacings(p):
        law = stats.weibull_min(np.exp(p[0]), x[0] - np.exp(p[2]), np.exp(p[1]))
        steps = np.diff(law.cdf(x), prepend=0, append=1)
        steps[10] = law.pdf(x[10])
        return np.log(steps).sum()

    point = np.log([fit.shape, fit.scale, x[0] - fit.loc])
    assert newton_step(spacings, point) < 1e-5
    assert fit.loglik == pytest.approx(spacings(point), abs=1e-8)


def test_the_conditional_location_is_the_mean_under_the_integrand():
    fit = gejax.fit(ELECTRICAL, loc_rule="conditional")
    assert fit.shape == pytest.approx(1.082085, rel=1e-6)
    assert fit.loc == pytest.approx(integrated("ge", ELECTRICAL, fit.shape, fit.scale)[1], rel=1e-5)


@quiet
@pytest.mark.parametrize("optimizer", [optax.lbfgs(), optax.adam(0.05)], ids=["lbfgs", "adam"])
@pytest.mark.slow
def test_optax_reaches_newtons_optimum(optimizer):
    samples = [ELECTRICAL, draw("ge", 0.4, 30), draw("ge", 3, 50), left_skewed()]
    fit, newton = gejax.fit(samples, optimizer=optimizer), gejax.fit(samples)
    np.testing.assert_array_equal(fit.status, newton.status)
    np.testing.assert_allclose(triple(fit), triple(newton), rtol=2e-5)
    assert fit.steps.sum() > newton.steps.sum()


def test_mle_at_a_known_shape_with_no_pole_has_a_maximum_however_skewed_the_data():
    x = stats.weibull_min.rvs(0.5, size=500, random_state=0)
    fit = gejax.fit(x, "weibull", "mle", shape=1.5)
    assert fit.status == gejax.Status.OK

    def loglik(logs):
        return stats.weibull_min.logpdf(x, 1.5, x.min() - np.exp(logs[0]), np.exp(logs[1])).sum()

    assert newton_step(loglik, np.log([x.min() - fit.loc, fit.scale])) < 1e-4
