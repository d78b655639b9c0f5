"""The LPF integrand, ℓ = n! ∫ L(x₁ - scale u) scale du, in the chart's variable y, and the passes over it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln, logsumexp

from gejax.estimators import chart
from gejax.estimators.likelihood import loglik, loglik_terms
from gejax.estimators.sample import Sample
from gejax.families import BUILT_IN, Family
from gejax.numerics import quadrature
from gejax.numerics.jets import Jet, Point, jet
from gejax.numerics.newton import select
from gejax.numerics.rewrite import with_fast_logs
from gejax.numerics.special import log, softplus
from gejax.numerics.sums import sum_terms

_MAX_KINKS = 64
_SMOOTH_BELOW = 0.12  # for τ below this, a density leaves zero so flatly that its kinks need no care


def log_constant(sample: Sample) -> Array:
    """What log ℓ in the data's units adds to the integral here: log n!, and the change of unit."""
    return gammaln(sample.n + 1) - sample.log_unit + jnp.log(sample.unit)


def _place(family: Family, shape: Array, y: Array) -> tuple[Array, Array, Array]:
    """u and log du/dy, stopping short of where 1/u² would overflow; and the part of y left over there."""
    offset, width = family._chart(shape)
    s = offset + y
    kept = jnp.where(s > _floor(y), s, _floor(y))
    soft = softplus(kept)
    return width * soft, log(width) + kept - soft, s - kept


def _floor(like: Array) -> float:
    return 0.27 * jnp.finfo(like.dtype).minexp


def tail_rate(family: Family, sample: Sample, shape: Array) -> Array:
    """The integrand in log u is like u^rate as u → 0. Ties can make the rate negative, and ℓ infinite."""
    if sample.resolution is not None:
        return jnp.ones_like(shape)
    low, high = (family.standard_logpdf(jnp.exp(jnp.full_like(shape, _floor(shape) + k)), shape) for k in (0, 4))
    ties = jnp.sum(jnp.where(sample.gaps == 0, sample.failures, 0))
    return 1 + ties * jnp.where(jnp.abs(high - low) < 1e6, (high - low) / 4, 1e6)


def plain(family: Family, sample: Sample, y: Array, shape: Array, scale: Array) -> Array:
    """The log integrand at nodes y, as the paper writes it."""
    u, log_slope, beyond = _place(family, shape, y)
    body = loglik(family, sample, u, shape, scale) + log(scale) + log_slope
    return body + tail_rate(family, sample, shape) * beyond


def plain_weights(
    family: Family, sample: Sample, shape: Array, scale: Array, centre: Array, width: Array, count: int
) -> tuple[Array, Array]:
    """Nodes y and the log of each one's share of the integral, differentiable in any mode and to any order."""
    y, log_weights = quadrature.fixed_rule(*lax.stop_gradient((centre, width)), count)

    def at(y: Array, *arguments: Any) -> Array:
        sample, shape, scale = arguments
        if len(y) * len(sample.gaps) <= 2**22:
            return plain(family, sample, y, shape, scale)
        return lax.map(jax.checkpoint(lambda node: plain(family, sample, node, shape, scale)), y)

    # A node of no weight can have infinite derivatives, so it is evaluated at the peak instead, and left out.
    heights = at(y, *lax.stop_gradient((sample, shape, scale)))
    matters = ~(heights < jnp.max(heights) - 80)
    h = at(jnp.where(matters, y, y[jnp.argmax(heights)]), sample, shape, scale)
    return y, jnp.where(matters, h + log_weights, -jnp.inf)


def plain_log_integral(family: Family, sample: Sample, *arguments: Any) -> Array:
    return logsumexp(plain_weights(family, sample, *arguments)[1])


def _moving_place(family: Family, sample: Sample, y: Array, x0: Point, x: Point) -> tuple[Array, Array, Array]:
    """`_place` at parameters x, for the nodes that lay at y when the parameters were x0.

    The nodes may move with the parameters in any smooth way without changing the integral. They follow y,
    which keeps the moments from cancelling near the limit. Where kinks matter they stay with the kinks.
    """
    (shape0, scale0), (shape, scale) = chart.parameters(family, *x0), chart.parameters(family, *x)
    if sample.suspensions is None:
        return _place(family, shape0 if family._holds_nodes else shape, y)
    u, log_slope, beyond = _place(family, shape0, y)
    held = (u * (scale0 / scale), log_slope + log(scale0 / scale), beyond)
    return select(chart.to_tau(x0[0]) > _SMOOTH_BELOW, held, _place(family, shape, y))


def node_motion(family: Family, sample: Sample, y: Array, x: Point) -> Point:
    """u at the nodes, and its derivatives in t and a as `tuned` moves them."""
    motion = jet(lambda *moved: _moving_place(family, sample, y, x, moved)[0], x)
    return motion.value, *motion.gradient


def tuned(family: Family, sample: Sample, y: Array, x: Point, free: int) -> Jet:
    """The log integrand at nodes y and x = (t, a), with its derivatives in the first `free` of those."""
    fast = None
    if sample.suspensions is None:
        shape0, scale0 = chart.parameters(family, *x)
        u0 = _place(family, shape0, y)[0]
        fast = family._local_sum(sample.gaps, sample.failures, u0, shape0, scale0, scale_varies=free > 1)

    def at_nodes(*varied: Array) -> Array:
        """All but the sum over the sample, and that too if it is fast."""
        moved = (*varied, *x[free:])
        shape, scale = chart.parameters(family, *moved)
        u, log_slope, beyond = _moving_place(family, sample, y, x, moved)
        h = log(scale) + log_slope + tail_rate(family, sample, shape) * beyond
        return h + fast(u, shape, scale) - sample.n * log(scale) if fast else h

    def term(one: Sample, *varied: Array) -> Array:
        moved = (*varied, *x[free:])
        u = _moving_place(family, sample, y, x, moved)[0]
        return loglik_terms(family, one, u, *chart.parameters(family, *moved))

    def one_value(gap: Array, weights: tuple) -> Jet:
        one = sample._replace(gaps=gap, failures=weights[0], suspensions=weights[1])
        return jet(partial(term, one), x[:free])

    h = jet(at_nodes, x[:free])
    if fast:
        return h
    tabulate = one_value if family in BUILT_IN.values() else with_fast_logs(one_value)
    return jax.tree.map(jnp.add, h, sum_terms(tabulate, sample.gaps, (sample.failures, sample.suspensions)))


def kink_finder(family: Family, sample: Sample) -> Callable[[Point], Array | None]:
    """x -> the y at which the location passes a suspension or the lower edge of an interval, nearest first."""
    if sample.suspensions is None:
        return lambda x: None
    distances = jnp.where(sample.suspensions > 0, -sample.gaps, 0)
    if sample.resolution is not None:
        distances = jnp.where(sample.failures > 0, sample.resolution - sample.gaps, distances)
        distances = jnp.where(distances > 1e-9 * sample.resolution, distances, 0)
    distances = jnp.where(distances > 0, distances, jnp.inf)
    distances = jnp.unique(distances, size=min(_MAX_KINKS, len(distances)), fill_value=jnp.inf)

    def kinks(x: Point) -> Array:
        shape, scale = chart.parameters(family, *x)
        matters = (distances < jnp.inf) & (chart.to_tau(x[0]) > _SMOOTH_BELOW)
        return jnp.where(matters, chart.from_u(family, shape, distances / scale), jnp.inf)

    return kinks


def settle(
    integrand: Callable[[Array], Array], frame: quadrature.Frame, tolerance: float, kinks: Array | None = None
) -> tuple[quadrature.Integral, quadrature.Frame]:
    """Repeat passes, without derivatives, until the frame fits and the error is within the tolerance."""

    def unsettled(carry: tuple) -> Array:
        result, frame, passes = carry
        return ((result.error > tolerance) | (frame.moves > 0)) & (passes < 60)

    def again(carry: tuple) -> tuple:
        frame = quadrature.refine(carry[1], tolerance)
        result = quadrature.integrate(lambda y: (integrand(y), ()), frame, unsettled(carry), kinks)
        return result, quadrature.recentre(frame, result.mean, result.variance, result.error), carry[2] + 1

    zero = jnp.zeros_like(frame.centre)
    return lax.while_loop(unsettled, again, (quadrature.Integral(zero, (), zero + 1, zero, zero), frame, 0))[:2]
