"""`gejax.posterior` under transformations. Samples of under 16 need one size of lattice, and so compile sooner."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gejax
from gejax.runtime.builds import LIGHT
from tests.oracles import draw

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.filterwarnings("ignore::gejax.FitWarning")]
quick_jit = partial(jax.jit, compiler_options=dict(LIGHT.options))


def test_each_row_gets_the_lattice_and_the_interval_that_a_fit_gives_it():
    x = draw("ge", 1.5, (3, 24))
    x[1, 9:], x[2] = np.nan, 1
    found = quick_jit(jax.vmap(lambda x: gejax.posterior(x).quantile_interval([0, 0.1], 0.9)))(x)
    np.testing.assert_allclose(found, gejax.fit(x).quantile_interval([0, 0.1], 0.9), rtol=1e-6)
    assert np.isnan(found).sum() == 4


@pytest.mark.slow
def test_an_end_is_differentiable_in_the_data_and_in_the_bound():
    x, running = 1 + draw("weibull", 2, 12, seed=2), np.arange(12) == 5

    def high(x, bound):
        return gejax.posterior(x, "weibull", censored=running, loc_min=bound).quantile_interval(0.1)[1]

    value, (in_data, in_bound) = jax.device_get(quick_jit(jax.value_and_grad(high, (0, 1)))(x, 0.7))
    assert in_data.sum() + in_bound == pytest.approx(1)  # A shift of everything shifts the end,
    assert in_data @ x + 0.7 * in_bound == pytest.approx(value, rel=0.005)  # and so does a change of unit.
    moves = np.array([[0], [0.02], [-0.02]]) * np.sign(in_data) * (x - x.min() + 0.1)
    ends = gejax.fit(x + moves, "weibull", censored=running, loc_min=0.7).quantile_interval(0.1)[1]
    assert value == pytest.approx(ends[0], rel=1e-6)
    assert in_data @ moves[1] == pytest.approx((ends[1] - ends[2]) / 2, rel=0.03)


@pytest.mark.slow
def test_known_parameters_give_the_chi_square_bound_and_its_gradient_with_and_without_failures():
    x, running = np.array([3.0, 4, 6]), np.array([[0, 0, 1], [1, 1, 1]])

    def least_scale(x, running):
        return gejax.posterior(x, "weibull", censored=running, shape=2, loc=0).interval("scale", side="lower")[0]

    values, slopes = quick_jit(jax.vmap(jax.value_and_grad(least_scale), (None, 0)))(x, running)
    exact = np.sqrt(2 * x @ x / stats.chi2.isf(0.05, [4, 2]))
    np.testing.assert_allclose(values, exact, rtol=0.003)
    np.testing.assert_allclose(slopes, exact[:, None] * x / (x @ x), rtol=0.02)


@pytest.mark.slow
def test_a_batch_in_float32_with_its_own_points():
    x, t = draw("gev", -0.1, (2, 12)), np.array([[0.0, 2], [1, 3]])
    with jax.enable_x64(False):
        found = quick_jit(lambda x: gejax.posterior(x, "gev").survival_interval(t, per_sample=True))(x)
    assert found[0].dtype == jnp.float32
    np.testing.assert_allclose(found, gejax.fit(x, "gev").survival_interval(t, per_sample=True), atol=0.004)


@pytest.mark.slow
def test_it_lowers_for_cuda_with_no_call_to_the_host():
    f = jax.jit(jax.vmap(lambda x: gejax.posterior(x).interval("shape")))
    program = jax.export.export(f, platforms=["cuda"])(jax.ShapeDtypeStruct((64, 12), jnp.float64)).mlir_module()
    assert "callback" not in program


def test_bad_requests():
    found = jax.eval_shape(gejax.posterior, np.ones((2, 5)))
    with pytest.raises(ValueError, match="shape, scale, loc"):
        found.interval("beta")
    with pytest.raises(ValueError, match=r"0\.9999"):
        found.interval("shape", 1 - 1e-9)
