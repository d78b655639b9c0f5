"""The ordinary likelihood of exact, censored, tallied and rounded data, and the product of spacings.

The location enters as u = (origin - loc) / scale, of any shape. These plain formulas are the definitions that
every fast path is tested against.
"""

import jax.numpy as jnp
from jax import Array

from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.numerics.special import LOG_HALF, log, log1mexp

Tails = tuple[Array, Array]


def loglik(family: Family, sample: Sample, u: Array, shape: Array, scale: Array) -> Array:
    """Σ log f over exact failures, Σ log P(interval) over rounded ones, and Σ log S over suspensions."""
    return jnp.sum(loglik_terms(family, sample, u[..., None], shape, scale), axis=-1)


def loglik_terms(family: Family, sample: Sample, u: Array, shape: Array, scale: Array) -> Array:
    z = u + sample.gaps / scale
    if sample.suspensions is None:
        return sample.failures * (family.standard_logpdf(z, shape) - log(scale))
    inside = jnp.where(z > 0, z, family._typical(shape))
    tails = family.standard_log_tails(inside, shape)
    if sample.resolution is None:
        terms = family.standard_logpdf(inside, shape) - log(scale)
    else:
        width = sample.resolution / scale
        bottom = u + (sample.gaps - sample.resolution) / scale
        whole = bottom > 0  # the location may cut into an interval
        bottom = jnp.where(whole, bottom, inside / 2)
        between = log_between(family, shape, bottom, width, family.standard_log_tails(bottom, shape), tails)
        terms = jnp.where(whole, between, tails[0])
    running = jnp.where((sample.suspensions > 0) & (z > 0), tails[1], 0)
    return sample.failures * jnp.where(sample.failures > 0, terms, 0) + sample.suspensions * running


def log_spacings(family: Family, sample: Sample, u: Array, shape: Array, scale: Array) -> Array:
    """Cheng and Amin's Σ log(F(xᵢ) - F(xᵢ₋₁)) over n + 1 spacings, with the density in place of a tied one.

    The gaps must ascend, with the missing ones last.
    """
    z = u + sample.gaps / scale
    cdf, sf = family.standard_log_tails(z, shape)
    steps = jnp.diff(sample.gaps)
    width = jnp.where(steps > 0, steps, 0) / scale
    between = log_between(family, shape, z[:-1], width, (cdf[:-1], sf[:-1]), (cdf[1:], sf[1:]))
    between -= jnp.where(steps > 0, 0, log(scale * sample.unit))
    last = jnp.arange(len(z)) == sample.n - 1
    return cdf[0] + jnp.sum(jnp.where(sample.failures[1:] > 0, between, 0)) + jnp.sum(jnp.where(last, sf, 0))


def log_between(family: Family, shape: Array, bottom: Array, width: Array, below: Tails, above: Tails) -> Array:
    """log P(bottom < Z < bottom + width), from the nearer tail; for a width of 0, the log-density.

    Where the two tail probabilities would cancel, Gauss's two-point rule on the density takes over.
    """
    lower = above[0] < LOG_HALF
    larger = jnp.where(lower, above[0], below[1])
    ratio = larger - jnp.where(lower, below[0], above[1])
    narrow = (ratio < 10 * jnp.finfo(ratio.dtype).eps ** 0.25) & (width < 0.03 * bottom) | ~(ratio > 0)
    near, far = (family.standard_logpdf(bottom + width * node, shape) for node in (0.5 - 12**-0.5, 0.5 + 12**-0.5))
    tilt = jnp.where(narrow, far - near, 0)
    by_density = (near + far) / 2 + tilt**2 / 8 + log(jnp.where(width > 0, width, 1))
    return jnp.where(narrow, by_density, larger + log1mexp(jnp.where(narrow, 1, ratio)))
