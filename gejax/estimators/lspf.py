"""LSPF: the shape maximises ∫ ℓ(α, β) d log α. Then, at that shape,

α₀ is the ML scale of v₂, ..., vₙ;   γ = x₁ - α₀ m(β);   α is the ML scale of all xᵢ - γ.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from gejax.estimators import chart, integrand
from gejax.estimators.fixed_location import fit_scale, without_minimum
from gejax.estimators.result import (
    Estimate,
    chart_ends,
    conclude,
    limit_reach,
    maximise,
    merge,
    minimum_rule,
    uses_limit_law,
)
from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.numerics import quadrature
from gejax.numerics.implicit import equal_to
from gejax.numerics.jets import Jet, Point, log_integral_jet, raw_moments
from gejax.numerics.newton import Problem, select
from gejax.status import Status

_PLAIN_NODES = 96


class _Grid(NamedTuple):
    """A sheared frame. The outer variable is b = -a, since the slow tail is towards large scales."""

    outer: quadrature.Frame
    inner: quadrature.Frame  # of y, at the outer centre
    shear: Array  # how y's centre follows b
    drift: Point  # how the two centres follow t
    t: Array

    def inner_at(self, b: Array) -> quadrature.Frame:
        return self.inner._replace(centre=self.inner.centre + self.shear * (b - self.outer.centre))


def lspf(family: Family, sample: Sample, optimizer: Any) -> Estimate:
    search = maximise(partial(_pose, family), partial(_plain, family), sample, sample.n, optimizer, chart_ends(family))
    shape = chart.to_shape(family, search.x[0])
    u, limit_y = minimum_rule(family, sample, shape)

    def stage(carry: tuple, _: None) -> tuple[tuple, tuple]:
        scale, found = fit_scale(family, carry[0], carry[1], shape, optimizer)
        return (sample, scale * u), (scale, carry[1] / scale, found)

    stages = lax.scan(stage, (without_minimum(sample), jnp.zeros_like(u)), length=2)[1]
    (*_, first), (*fitted, second) = (jax.tree.map(lambda v, i=i: v[i], stages) for i in (0, 1))
    # Those two steps have no limit as the shape runs away, so the limit law takes its spread from the integral.
    grid, t = search.memory, search.x[0]
    onward = jnp.where(uses_limit_law(family, shape, search.status) & (family._limit is not None), t, 0)
    a = grid.drift[0] * onward - grid.outer.centre
    a = equal_to(partial(_plain_mean, family), a, ((t - limit_reach(t) * onward,), sample, grid))
    at_bound = (chart.parameters(family, search.x[0], a)[1], u)
    fitted = select(search.status == Status.SHAPE_LIMIT, at_bound, tuple(fitted))
    constant = integrand.log_constant(sample)
    return conclude(family, sample, merge(search, first, second), (shape, *fitted), (a, limit_y), constant)


def _pose(family: Family, sample: Sample) -> Problem:
    def evaluate(x: Point, grid: _Grid, wanted: Array, active: Array) -> tuple[Jet, Array, _Grid]:
        outer, inner = (
            quadrature.refine(frame._replace(centre=frame.centre + drift * (x[0] - grid.t)), wanted)
            for frame, drift in zip(grid[:2], grid.drift, strict=True)
        )
        grid = grid._replace(outer=outer, inner=inner)

        def over_location(b: Array) -> tuple[Array, tuple]:
            def terms(y: Array) -> tuple[Array, tuple]:
                h = integrand.tuned(family, sample, y, (x[0], -b), free=1)
                return h.value, raw_moments(h)

            row = quadrature.integrate(terms, grid.inner_at(b), active)
            db, dy = b - outer.centre, row.mean - inner.centre
            return row.log, (row.means, row.error, dy, dy * dy + row.variance, dy * db, db * row.means[0][0])

        result = quadrature.integrate(jax.vmap(over_location), outer, active, rule=quadrature.BELL)
        moments, inner_error, dy, dy2, dydb, db_score = result.means
        local = log_integral_jet(result.log, moments)
        db = result.mean - outer.centre
        new_outer = quadrature.recentre(outer, result.mean, result.variance, result.error, quadrature.BELL)
        covariance = dydb - dy * db
        resolved = result.error + inner_error < 0.3
        shear = jnp.where(resolved, covariance / new_outer.width**2, grid.shear)
        variance = dy2 - dy * dy - jnp.where(resolved, shear * covariance, 0)
        moved = grid.inner_at(new_outer.centre)
        new_inner = quadrature.recentre(moved, inner.centre + dy, variance, inner_error)
        b_drift = jnp.where(resolved, db_score - db * local.gradient[0], 0)
        grid = _Grid(new_outer, new_inner, shear, (b_drift, jnp.zeros_like(b_drift)), x[0])
        return local, jnp.maximum(result.error, inner_error), grid

    start = chart.start(family, sample)
    spread = jnp.sqrt(jnp.maximum(1, chart.to_tau(start.t)) / sample.n)
    frames = quadrature.new_frame(-start.a, spread), quadrature.new_frame(start.y, start.y_width)
    zero = jnp.zeros_like(spread)
    grid = _Grid(*frames, zero, (zero, zero), start.t)
    return Problem(evaluate, (start.t,), chart.bounds(family, zero), grid, sensitivity=chart.sensitivity)


def _plain(family: Family, x: Point, sample: Sample, grid: _Grid) -> Array:
    return logsumexp(_plain_weights(family, x, sample, grid)[1])


def _plain_mean(family: Family, arguments: tuple) -> Array:
    b, log_weights = _plain_weights(family, *arguments)
    return -jnp.sum(jax.nn.softmax(log_weights) * b)


def _plain_weights(family: Family, x: Point, sample: Sample, grid: _Grid) -> tuple[Array, Array]:
    grid = lax.stop_gradient(grid)
    b, log_weights = quadrature.fixed_rule(*grid.outer[:2], _PLAIN_NODES)

    def rows(b: Array, t: Array, sample: Sample) -> Array:
        def row(b: Array) -> Array:
            parameters = chart.parameters(family, t, -b)
            return integrand.plain_log_integral(family, sample, *parameters, *grid.inner_at(b)[:2], 2 * _PLAIN_NODES)

        return lax.map(jax.checkpoint(row), b)

    heights = rows(b, *lax.stop_gradient((x[0], sample)))
    matters = heights > jnp.nanmax(heights) - 80
    h = rows(jnp.where(matters, b, grid.outer.centre), x[0], sample)
    return b, jnp.where(matters, h + log_weights, -jnp.inf)
