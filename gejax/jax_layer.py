"""The pure interface: it works under `jit`, `grad` and `vmap`, and follows the caller's precision."""

from functools import partial
from typing import Any

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from gejax.estimators import Estimator, make_estimator
from gejax.estimators.lpf import PLAIN_NODES, log_likelihood
from gejax.estimators.result import Estimate
from gejax.estimators.sample import prepare
from gejax.families import Family, get_family
from gejax.families.distribution import floats
from gejax.status import Status


def lpf_loglik(
    x: ArrayLike, shape: ArrayLike, scale: ArrayLike, family: str | Family = "ge", *, nodes: int = PLAIN_NODES
) -> Array:
    """The log of the paper's Theorem 2.1: log(n! α^-(n-1) ∫ ∏ g(u + vᵢ/α; β) du), with vᵢ = xᵢ - min x.

    `x` is (..., n), in any order, with NaN for a missing value; `shape` and `scale` broadcast against its
    leading axes. The result is differentiable to any order in all three. It is NaN for an unusable sample or a
    parameter that is not positive, and +inf where a tied minimum makes the integral diverge.
    """
    chex.assert_scalar_in(nodes, 16, 2**16)
    return _lpf_loglik(get_family(family), nodes, *floats(_samples(x), shape, scale))


def estimate(
    x: ArrayLike,
    family: str | Family = "ge",
    method: str = "lpf",
    *,
    loc_rule: str | None = None,
    optimizer: Any = None,
) -> Estimate:
    """Fit complete samples x (..., n), with NaN for a missing value. Differentiable in x, in both modes.

    Nothing about the values raises or warns: read the result's `status`. `optimizer` is an Optax optimiser
    to use in place of Newton's method.
    """
    return _estimate(make_estimator(family, method, loc_rule, optimizer), floats(_samples(x))[0])


def _samples(x: ArrayLike) -> Array:
    x = jnp.asarray(x)
    if x.ndim == 0 or x.shape[-1] < 3:
        raise ValueError(f"a sample needs at least 3 values along the last axis, but x has shape {x.shape}")
    return x


@partial(jax.jit, static_argnums=(0, 1))
def _lpf_loglik(family: Family, nodes: int, x: Array, shape: Array, scale: Array) -> Array:
    def one(x: Array, shape: Array, scale: Array) -> Array:
        sample, status = prepare(x, allow_ties=True)
        valid = (status == Status.OK) & (shape > 0) & (scale > 0)
        value = log_likelihood(family, sample, jnp.where(valid, shape, 1), jnp.where(valid, scale, 1), nodes)
        return jnp.where(valid, value, jnp.nan)

    return jnp.vectorize(one, signature="(n),(),()->()")(x, shape, scale)


@partial(jax.jit, static_argnums=0)
def _estimate(estimator: Estimator, x: Array) -> Estimate:
    mapped: Any = estimator
    for _ in x.shape[:-1]:
        mapped = jax.vmap(mapped)
    return mapped(x)
