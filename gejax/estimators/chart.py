"""Coordinates in which a family's limit law is an ordinary point.

As the shape runs away, the scale and location diverge with it and Newton's method crawls along a curved ridge.
With the family's offset and width, the searches use instead

    t = log(1 + τ), where τ = shape ** limit_power is 0 at the limit;
    a = log(scale · width), the log of the law's spread;
    y, with u = width · softplus(offset + y), where u = (x₁ - loc) / scale.

Near the limit y is the standardised position of the first failure. Near the location it is log u.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.numerics.jets import Point
from gejax.numerics.special import inverse_softplus, is_single, log, softplus

_NEAREST = 1e-3  # the least τ searched in float64


def to_tau(t: Array) -> Array:
    return jnp.expm1(t)


def to_shape(family: Family, t: Array) -> Array:
    tau, power = to_tau(t), 1 / family.limit_power
    return tau ** (int(power) if power == int(power) else power)


def from_shape(family: Family, shape: Array) -> Array:
    return jnp.log1p(shape**family.limit_power)


def bounds(family: Family, like: Array) -> tuple[float, float]:
    """The range of t. At its lower end the family is as close to its limit as the precision can tell."""
    nearest = 0.02 if is_single(like) else _NEAREST
    low, high = np.log1p(np.array([nearest, family._farthest])).astype(like.dtype)
    return float(low), float(high)


def sensitivity(x: Point) -> Array:
    """How much an error in t, or in the objective's slope, is magnified in the shape near the limit.

    On the bound itself only the slope's sign matters.
    """
    return jnp.where(x[0] < _NEAREST, 1, 1 + (0.1 / x[0]) ** 2)


def parameters(family: Family, t: Array, a: Array) -> tuple[Array, Array]:
    """The shape and scale."""
    shape = to_shape(family, t)
    return shape, jnp.exp(a) / family._chart(shape)[1]


def to_u(family: Family, shape: Array, y: Array) -> Array:
    offset, width = family._chart(shape)
    return width * softplus(offset + y)


def from_u(family: Family, shape: Array, u: Array) -> Array:
    offset, width = family._chart(shape)
    return inverse_softplus(u / width) - offset


class Start(NamedTuple):
    t: Array
    a: Array
    y: Array
    y_width: Array


def guess(family: Family, sample: Sample, distance: Array) -> tuple[Array, Array]:
    """A rough shape and scale for a location this far below the first failure. Suspensions count as failures."""
    weights = sample.failures
    if sample.suspensions is not None:
        weights = weights + sample.suspensions * (sample.gaps > 0)
    share = weights / weights.sum()
    return family._guess(jnp.maximum(sample.gaps, 0) + distance, lambda values: jnp.sum(share * values))


def start(family: Family, sample: Sample) -> Start:
    """Alternate between a two-parameter guess and the place where it expects the first failure."""
    n = sample.n if sample.suspensions is None else sample.n + sample.suspensions.sum()
    least = jnp.finfo(n.dtype).tiny ** 0.3 if sample.resolution is None else sample.resolution / 2
    low, high = bounds(family, n)

    def improve(_: int, carry: tuple) -> tuple:
        shape, scale = guess(family, sample, carry[2])
        t = jnp.clip(from_shape(family, shape), low + 0.05, high - 0.05)
        usual = scale * family._typical(shape)
        shape = to_shape(family, t)
        scale = usual / family._typical(shape)
        return t, scale, jnp.maximum(scale * family._rough_quantile(0.56 / (n + 1), shape), least)

    first = jnp.maximum(jnp.maximum(sample.second_gap, least), jnp.sum(sample.failures * sample.gaps) / n**2)
    t, scale, distance = lax.fori_loop(0, 2, improve, (n, n, first))
    shape = to_shape(family, t)
    near, far = from_u(family, shape, family._rough_quantile(jnp.asarray([0.2, 1.8], n.dtype) / (n + 1), shape))
    y_width = jnp.clip(jnp.nan_to_num(0.6 * (far - near), nan=1.0), 0.05, 30)
    return Start(t, log(scale * family._chart(shape)[1]), from_u(family, shape, distance / scale), y_width)


def tail_power(family: Family, shape: Array, u: Array) -> Array:
    """The κ for which the density is like z^(κ - 1) at u. Below 1, the density falls there."""
    return 1 + jax.jvp(lambda z: family.standard_logpdf(z, shape), (u,), (u,))[1]
