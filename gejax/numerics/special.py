"""Special functions that keep their relative accuracy in the tails and have finite derivatives.

Each branch sees only arguments from its own domain, since a NaN behind `where` still poisons a gradient.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc

LOG_HALF = -math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
LOGS_ARE_SLOW = jax.__version_info__ < (0, 12)  # XLA on CPU then takes float64 ones singly, from the C library


def is_single(x: Array) -> bool:
    """Whether `x` is computed in float32."""
    return jnp.finfo(x.dtype).bits < 64


def split_exponent(x: Array) -> tuple[Array, Array]:
    """Return e and 2^-e for the integer e that puts a positive x 2^-e in [1, 2)."""
    info = jnp.finfo(x.dtype)
    bias = info.maxexp - 1
    biased = lax.bitcast_convert_type(x, jnp.dtype(f"int{info.bits}")) >> info.nmant
    return biased - bias, lax.bitcast_convert_type((2 * bias - biased) << info.nmant, x.dtype)


def _library_is_fast(x: Array) -> bool:
    return x.ndim == 0 or is_single(x) or not LOGS_ARE_SLOW


@jax.custom_jvp
def log(x: Array) -> Array:
    """`jnp.log`, in arithmetic that vectorises where the library's does not."""
    if _library_is_fast(x):
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = jnp.minimum((bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52, 1023)
    # m is a product with x, not x's bits, because JAX forgets the rule below in a second derivative of a `scan`.
    m = x * lax.bitcast_convert_type((1024 - exponent) << 52, x.dtype) / 2
    # The [7/8] Padé form of log m = 2 atanh((m - 1) / (m + 1)). XLA copies cheap operations into each of
    # their consumers but never a division, so the one division comes last.
    a, b = (m - 1) ** 2, (m + 1) ** 2
    top = ((6435 * b - 9867 * a) * b + 4213 * a * a) * b - 15159 / 35 * a**3
    bottom = (((6435 * b - 12012 * a) * b + 6930 * a * a) * b - 1260 * a**3) * b + 35 * a**4
    top = 2 * (m - 1) * (m + 1) * top + exponent.astype(x.dtype) * math.log(2) * bottom
    usual, special = (x > 0) & (x < jnp.inf), jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where(usual, top, special) / jnp.where(usual, bottom, 1)


log.defjvps(lambda dx, _, x: dx * (1 / x))


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """log(1 + x) for finite x > -1: the log of the rounded sum, corrected for that rounding."""
    if _library_is_fast(x):
        return jnp.log1p(x)
    total = lax.optimization_barrier(1 + x)
    return log(total) + (x - (total - 1)) / total


log1p.defjvps(lambda dx, _, x: dx * (1 / (1 + x)))


@jax.custom_jvp
def log1mexp(x: Array) -> Array:
    """log(1 - e^-x) for x > 0."""
    tail = jnp.exp(-x)
    near = x < -LOG_HALF
    body = lax.optimization_barrier(jnp.where(near, -jnp.expm1(-x), 1 - tail))
    return log(body) + jnp.where(near, 0, ((1 - body) - tail) * (1 + tail))


@log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log1mexp(*primals), tangents[0] * _reciprocal_expm1(*primals)


@jax.custom_jvp
def _reciprocal_expm1(x: Array) -> Array:
    return jnp.exp(-x) / -jnp.expm1(-x)


@_reciprocal_expm1.defjvp
def _reciprocal_expm1_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    q = _reciprocal_expm1(*primals)
    return q, -(tangents[0] * q) * (1 + q)


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """log(1 + e^x)."""
    return jnp.maximum(x, 0) + log1p(jnp.exp(-jnp.abs(x)))


softplus.defjvps(lambda dx, _, x: dx * jax.nn.sigmoid(x))


def inverse_softplus(y: Array) -> Array:
    """log(e^y - 1) for y > 0."""
    return y + log1mexp(y)


def stirling_error(k: Array) -> Array:
    """log Γ(k) - (k - 1/2) log k + k - log √(2π), which is O(1/k), without cancelling large terms."""
    small = k < 10
    low = jnp.where(small, k, 1.0)
    x = jnp.where(small, k + 10, k)
    series = jnp.zeros_like(x)
    for c in (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12):
        series = series / (x * x) + c
    rising = low * (low + 9)  # k (k+1) ... (k+9), multiplied from both ends
    rising = rising * (rising + 8) * (rising + 14) * (rising + 18) * (rising + 20)
    shift = (low + 9.5) * jnp.log(low + 10) - (low - 0.5) * jnp.log(low) - 10 - jnp.log(rising)
    return series / x + jnp.where(small, shift, 0)


def mills_ratio(x: Array) -> Array:
    """Φ(-x) / φ(x) for x ≥ 0."""
    return _mills_moment(0, x)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _mills_moment(order: int, x: Array) -> Array:
    """∫ t^order exp(-x t - t²/2) dt over t > 0. Each is minus the derivative of the one before."""
    near = x < (3 if is_single(x) else 8)
    low, inverse = jnp.where(near, x, 0), 1 / jnp.where(near, 8, x)
    before, moment = (jnp.ones_like(x), 0.5 * erfc(low * math.sqrt(0.5)) * jnp.exp(0.5 * low * low + LOG_SQRT_2PI))
    for k in range(order):
        before, moment = (k + 1) * moment, before - low * moment
    # Laplace's continued fraction, multiplied out from its far end, with the powers of x divided out.
    later = tail = jnp.ones_like(x)
    for k in range(18 + order, 0, -1):
        later, tail = tail, tail + k * inverse * inverse * later
        if k == order + 1:
            top = later * math.factorial(order) * inverse ** (order + 1)
    return jnp.where(near, moment, top / tail)


@_mills_moment.defjvp
def _mills_moment_jvp(order: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _mills_moment(order, *primals), -tangents[0] * _mills_moment(order + 1, *primals)


def both_tails(log_tail: Array, is_lower: Array) -> tuple[Array, Array]:
    """The log CDF and log survival, from the log of whichever tail was computed."""
    other = log1mexp(-log_tail)
    return jnp.where(is_lower, log_tail, other), jnp.where(is_lower, other, log_tail)


def normal_log_tails(x: Array) -> tuple[Array, Array]:
    """log Φ(x) and log Φ(-x)."""
    distance = jnp.where(x < 0, -x, x)
    return both_tails(log(mills_ratio(distance)) - 0.5 * x * x - LOG_SQRT_2PI, x < 0)
