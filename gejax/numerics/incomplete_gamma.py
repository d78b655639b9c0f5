"""The regularised incomplete gamma function, in logs, for any shape.

JAX's `gammainc` has no second derivative in the shape, and its upper tail underflows. This version has no
data-dependent loop, so JAX differentiates it to any order.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gejax.numerics.special import LOG_SQRT_2PI, both_tails, log, stirling_error

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_DROP = 34.0  # the integrand is cut where it has fallen by e^-34
_SERIES_BELOW = 2.5


def log_gamma_kernel(x: Array, k: Array) -> Array:
    """log(x^k e^-x / Γ(k)), arranged so that a large k cancels nothing large."""
    ratio = x / k
    return k * (log(ratio) - (ratio - 1)) + 0.5 * jnp.log(k) - LOG_SQRT_2PI - stirling_error(k)


def gamma_log_tails(x: Array, k: Array) -> tuple[Array, Array]:
    """log P(k, x) and log Q(k, x) for x > 0."""
    x, k = jnp.broadcast_arrays(x, k)[0], jnp.asarray(k)
    small = x < _SERIES_BELOW
    series = _series(jnp.where(small, x, 1.0), k)
    integral = _integral(jnp.where(small, _SERIES_BELOW, x), k)
    return both_tails(log_gamma_kernel(x, k) + log(jnp.where(small, series, integral)), small | (x < k))


def _series(x: Array, k: Array) -> Array:
    """P over the kernel: Σ x^j / (k (k+1) ... (k+j))."""
    j = jnp.arange(24, 0, -1, dtype=x.dtype)
    return lax.scan(lambda total, j: (1 + total * x * (1 / (k + j)), None), jnp.ones_like(x), j)[0] / k


def _integral(x: Array, k: Array) -> Array:
    """The tail on x's side of k, over the kernel: ∫ exp(k r - x (e^r - 1)) dr from 0 towards ±∞."""
    x0, k0 = lax.stop_gradient((x, k))
    gap = jnp.abs(x0 - k0)
    reach = 2 * _DROP / (gap + jnp.sqrt(gap * gap + 2 * _DROP * x0))  # where the quadratic model has dropped
    end = jnp.where(x0 < k0, -reach, jnp.minimum(reach, jnp.log1p((_DROP + k0 * reach) / x0)))
    for _ in range(2):
        end -= (k0 * end - x0 * jnp.expm1(end) + _DROP) / (k0 - x0 * jnp.exp(end))
    r = end[..., None] * jnp.asarray((_NODES + 1) / 2, x.dtype)
    terms = jnp.exp(k[..., None] * r - x[..., None] * jnp.expm1(r))
    return jnp.abs(end) * jnp.sum(terms * jnp.asarray(_WEIGHTS / 2, x.dtype), axis=-1)
