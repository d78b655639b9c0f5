import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gejax
from experiments.gradients.shared_shape import fit_shared_shape
from experiments.paper import formulas as paper
from gejax.numerics.special import log
from tests.oracles import ELECTRICAL, draw, integrated, left_skewed, triple

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.filterwarnings("ignore::gejax.FitWarning")]
value_and_slopes = jax.jit(jax.value_and_grad(gejax.lpf_loglik, (1, 2)))


@pytest.mark.slow
def test_gradients_match_mpmath_where_the_gaps_span_many_decades():
    x = np.array([1e-24, 3e-20, 1e-13, 2e-9, 1e-5, 0.002, 0.1, 1.5])
    value, slopes = value_and_slopes(x, 0.1, 1.3)
    np.testing.assert_allclose([value, *slopes], paper.exact_scores(x, 1.3, 0.1), rtol=1e-9)


def test_gradients_match_mpmath_and_the_hessian_matches_differences():
    x, point = draw("ge", 0.6, 8), np.array([0.7, 1.3])
    value, slopes = value_and_slopes(x, *point)
    np.testing.assert_allclose([value, *slopes], paper.exact_scores(x, 1.3, 0.7), rtol=1e-10)
    differences = [
        np.subtract(value_and_slopes(x, *(point + move))[1], value_and_slopes(x, *(point - move))[1]) / 2e-5
        for move in 1e-5 * np.eye(2)
    ]
    np.testing.assert_allclose(jax.jit(jax.hessian(lambda p: gejax.lpf_loglik(x, *p)))(point), differences, rtol=1e-7)


def test_loglik_at_shape_one_has_a_closed_form_and_bad_rows_show():
    x = np.array([[3, 1, 2, np.nan], [1, 1, 2, 4], [1, 1, 2, 4], [2, 2, 2, 2], [3, 1, 2, 5]])
    found = gejax.lpf_loglik(x, np.array([1, 0.4, 0.9, 1, -1]), 2.0)
    assert found[0] == pytest.approx(np.log(2) - 2 * np.log(2) - 3 / 2)  # (n - 1)! α^-(n-1) exp(-Σv/α)
    assert found[1] == np.inf
    assert found[2] == pytest.approx(integrated("ge", x[2], 0.9, 2.0)[0], abs=1e-7)
    assert np.isnan(found[3:]).all()


def test_loglik_of_another_family_follows_the_callers_precision():
    x = draw("weibull", 0.7, 8)
    with jax.enable_x64(False):
        single = gejax.lpf_loglik(x, 0.7, 1.0, "weibull")
    assert single.dtype == jnp.float32
    assert float(single) == pytest.approx(integrated("weibull", x, 0.7, 1.0)[0], abs=1e-4)


def by_refits(read, x, direction, **options):
    up, down = read(gejax.fit([x + 1e-4 * direction, x - 1e-4 * direction], **options)).T
    return (up - down) / 2e-4


@pytest.mark.slow
def test_reverse_mode_through_lpf_and_through_its_limit():
    def life(x):
        return gejax.estimate(x).quantile(0.01)

    x, direction = np.stack([ELECTRICAL, 20 * left_skewed()]), np.cos(np.arange(40))
    for row, slopes in zip(x, np.asarray(jax.jit(jax.vmap(jax.grad(life)))(x)), strict=True):
        assert slopes @ direction == pytest.approx(by_refits(lambda f: f.quantile(0.01), row, direction), rel=1e-5)
        assert slopes.sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["lspf", "mmle1", "mmle3"])
@pytest.mark.slow
def test_forward_mode_through_the_other_methods(method):
    def parameters(x):
        found = gejax.estimate(x, method=method)
        return jnp.stack([found.shape, found.scale, found.loc])

    direction = np.cos(np.arange(40))
    values, slopes = jax.jit(lambda x: jax.jvp(parameters, (x,), (direction,)))(ELECTRICAL)
    np.testing.assert_allclose(values, triple(gejax.fit(ELECTRICAL, method=method)), rtol=1e-9)
    np.testing.assert_allclose(slopes, by_refits(triple, ELECTRICAL, direction, method=method), rtol=1e-5)


def test_second_derivatives_survive_a_scan():
    def scanned(x):
        return jax.lax.map(log, x[None]).sum()

    x = np.array([1e-3, 0.7, 5.0])
    np.testing.assert_allclose(np.diag(jax.hessian(lambda x: scanned(x) ** 2)(x)), 2 * (1 - np.log(x).sum()) / x**2)


@pytest.mark.slow
def test_a_shape_shared_by_copies_of_one_sample_is_its_own():
    shape, scales = fit_shared_shape(jnp.array([ELECTRICAL, 3 * ELECTRICAL + 10]))
    np.testing.assert_allclose([shape, *scales], [1.082085, 91.1704, 3 * 91.1704], rtol=1e-4)


def test_kernels_lower_for_cuda_with_no_call_to_the_host():
    def kernels(x):
        return gejax.estimate(x).shape, gejax.lpf_loglik(x, 1.5, 1.0)

    exported = jax.export.export(jax.jit(kernels), platforms=["cuda"])(jax.ShapeDtypeStruct((64, 40), jnp.float64))
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()
