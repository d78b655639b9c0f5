"""At tiny shapes the first gaps can lie below the least u of the integral. The answer is then right, or withheld."""

import jax
import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

import gejax
from gejax import Status
from tests.oracles import draw, newton_step

pytestmark = [pytest.mark.filterwarnings("ignore::gejax.FitWarning"), pytest.mark.usefixtures("light")]


def ge_log_integral(x, shape, scale):
    """By the trapezoid rule in log u, down to 1e-304, with the power law below that summed exactly."""
    y = np.arange(-700, 4, 0.1)
    z = np.exp(y)[:, None] + (x - x.min()) / scale
    heights = (np.log(shape) - z + (shape - 1) * np.log(-np.expm1(-z))).sum(axis=1) + y
    weights = np.append(-0.1 / np.expm1(-0.1 * shape), np.full(len(y) - 1, 0.1))
    return logsumexp(heights, b=weights) - (len(x) - 1) * np.log(scale) + gammaln(len(x) + 1)


@pytest.mark.parametrize(
    ("family", "method"), [("ge", "lpf"), ("weibull", "lpf"), pytest.param("ge", "lspf", marks=pytest.mark.slow)]
)
def test_float32_answers_as_float64_does_or_not_at_all(family, method):
    x = draw(family, 0.1, (12, 20))
    single, double = (gejax.fit(x, family, method=method, dtype=dtype) for dtype in ("float32", "float64"))
    answered = single.status == Status.OK
    assert set(single.status) == {Status.OK, Status.NOT_CONVERGED}
    np.testing.assert_allclose(single.shape[answered], double.shape[answered], rtol=5e-3)


@pytest.mark.slow
def test_float64_answers_at_the_maximum_or_not_at_all():
    x = draw("ge", 0.01, (12, 12))
    fit = gejax.fit(x)
    assert set(fit.status) == {Status.OK, Status.NOT_CONVERGED}
    for row in np.flatnonzero(fit.status == Status.OK):
        point = np.log([fit.shape[row], fit.scale[row]])
        assert newton_step(lambda p, row=row: ge_log_integral(x[row], *np.exp(p)), point, 2e-3) < 1e-4


def test_a_near_tie_does_no_harm_where_the_integral_has_no_mass():
    x = np.sort(draw("ge", 0.9, 50))
    x -= x[0]
    x[1] = 1e-20
    single, double = gejax.fit(x, dtype="float32"), gejax.fit(x)
    assert single.status == Status.OK
    assert single.shape == pytest.approx(double.shape, rel=1e-3)


@pytest.mark.usefixtures("x64")
def test_the_likelihood_is_right_or_nan():
    x = np.stack([np.append(0, np.geomspace(second, 1, 12)) for second in (1e-100, 1e-160)])
    found = jax.jit(lambda x: gejax.lpf_loglik(x, 0.02, 3.0))(x)
    np.testing.assert_allclose(found, [ge_log_integral(x[0], 0.02, 3.0), np.nan], rtol=1e-8)
