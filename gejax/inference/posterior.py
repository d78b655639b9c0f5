"""The posterior behind the calibrated intervals, for one sample, as a weighted cloud of parameters.

With τ = shape ** limit_power (1/β for the GE), the prior is dγ · dα/α · dτ/√τ, under which the limit law, τ = 0,
is an ordinary point. The variables are s = asinh √τ and the chart's a and y. With a known location the prior is
dα/α · dβ/β, and s = asinh(log β). Either way the prior's density in s is cosh s.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.estimators import chart, integrand
from gejax.estimators.fixed_location import known_location_bounds, known_location_chart
from gejax.estimators.likelihood import loglik
from gejax.estimators.result import Parameters, uses_limit_law
from gejax.estimators.sample import Sample, prepare
from gejax.families import Family
from gejax.numerics.cloud import Size, Slices, scatter, survey
from gejax.numerics.special import log, softplus


class Cloud(NamedTuple):
    """Rows of (shape, scale), each with several locations, origin - scale u. In the data's units."""

    shape: Array  # (rows,)
    scale: Array  # (rows,)
    u: Array  # (rows, nodes)
    weights: Array  # (rows, nodes); NaN if the lattice did not fit the posterior
    loglik: Array  # (rows,): with the location integrated out, up to a constant
    origin: Array
    end_drops: Array  # (2,): how far the shape's log-likelihood has fallen at the least and greatest shape
    end_shapes: Array  # (2,)
    scale_trend: Array  # the sign with which the scale diverges at the limit law, or 0


class _Model(NamedTuple):
    row: Callable[[Array, Array, Array], tuple[Array, ...]]  # (s, a, y) -> log-likelihood, shape, scale, u
    shape: Callable[[Array], Array]
    slices: Slices
    bounds: tuple[float, float]


@dataclass(frozen=True)
class Posterior:
    """The kernel. It starts from a fit's law, whatever the method was."""

    family: Family
    size: Size

    def __call__(
        self, columns: tuple, law: Parameters, status: Array, loc_min: Array | None, loc: Array | None
    ) -> Cloud:
        family, size = self.family, self.size
        sample, _ = prepare(*columns, allow_ties=True)
        law = Parameters(law.shape, law.scale / sample.unit, (law.loc - sample.origin) / sample.unit)
        if loc is None:
            room = None if loc_min is None else (sample.origin - loc_min) / sample.unit
            model = _free_location(family, sample, law, status, room, size)
        else:
            model = _known_location(family, sample, law, size)

        def log_prior(s: Array) -> Array:
            return log(jnp.cosh(s)) + family._log_prior(model.shape(s))

        def density(s: Array, a: Array, y: Array) -> Array:
            together = max(k for k in (1, 2, 5, 10, 20, 50, 100) if k == 1 or k * len(sample.gaps) <= 5000)
            h = lax.map(lambda row: model.row(*row)[0], (s, a, y), batch_size=together)
            return h + log_prior(s)[:, None]

        slices, log_mass = survey(density, model.slices, model.bounds, size)
        s, a, y, weights, marginal = scatter(density, slices, log_mass, size)
        shape, scale, u = jax.vmap(model.row)(s, a, y)[1:]
        sound = jnp.sum(weights * weights) * weights.size < 40  # the effective share of the points is over 2.5%

        shapes, ends = model.shape(slices.s), jnp.array([0, -1])
        likelihood = log_mass - log_prior(slices.s)
        reached = jnp.abs(slices.s[ends] - jnp.array(model.bounds)) < 1e-9
        drops = jnp.where(reached, jnp.max(likelihood) - likelihood[ends], jnp.inf)
        order = jnp.argsort(shapes[ends])
        weights = jnp.where(sound, weights, jnp.nan)
        ends_and_trend = (drops[order], shapes[ends][order], _scale_trend(family))
        return Cloud(shape, scale * sample.unit, u, weights, marginal - log_prior(s), sample.origin, *ends_and_trend)


def _scale_trend(family: Family) -> Array:
    near, far = (family._chart(chart.to_shape(family, jnp.asarray(t)))[1] for t in (1e-3, 1e-2))
    return jnp.trunc(jnp.log(far / near))


def _first_slices(s: Array, reach: Array, bounds: tuple[float, float], size: Size) -> Array:
    s = jnp.clip(s, *bounds)
    return jnp.linspace(jnp.maximum(s - reach, bounds[0]), jnp.minimum(s + reach, bounds[1]), size.slices)


def _free_location(
    family: Family, sample: Sample, law: Parameters, status: Array, room: Array | None, size: Size
) -> _Model:
    """`room` is the distance down to `loc_min`. A smooth map squeezes y into the range that this leaves."""
    nearest = chart.bounds(family, sample.unit)[0]

    def to_t(s: Array) -> Array:
        return jnp.maximum(2 * log(jnp.cosh(s)), nearest)

    def row(s: Array, a: Array, y: Array) -> tuple[Array, ...]:
        shape, scale = chart.parameters(family, to_t(s), a)
        squeeze = 0.0 if room is None else softplus(y - chart.from_u(family, shape, room / scale))
        h = integrand.tuned(family, sample, y - squeeze, (to_t(s), a), free=0).value - squeeze
        return h, shape, scale, chart.to_u(family, shape, y - squeeze)

    units = sample.failures if sample.suspensions is None else sample.failures + sample.suspensions
    at_risk, ties = (jnp.sum(jnp.where(which, units, 0)) for which in (sample.gaps >= 0, sample.gaps == 0))

    def expected_y(shape: Array, rank: Array) -> Array:
        u = family._rough_quantile(jnp.minimum(rank / (at_risk + 1), 0.99), shape)
        return chart.from_u(family, shape, jnp.maximum(u, 1e-200))

    a, y = log(law.scale * family._chart(law.shape)[1]), chart.from_u(family, law.shape, -law.loc / law.scale)
    if family._limit is not None:
        at_limit = uses_limit_law(family, law.shape, status)
        a, y = jnp.where(at_limit, log(law.scale), a), jnp.where(at_limit, -law.loc / law.scale, y)
    bounds = (0.0, math.asinh(math.sqrt(family._farthest)))
    middle = jnp.arcsinh(law.shape ** (family.limit_power / 2))
    s = _first_slices(middle, 3.6 / jnp.sqrt(sample.n), bounds, size)
    shapes = chart.to_shape(family, to_t(jnp.append(s, middle)))
    low, usual, high = jax.vmap(expected_y, (None, 0))(shapes, ties + jnp.array([-0.8, -0.44, 0.8]) * jnp.sqrt(ties))
    y_centre = usual[:-1] + jnp.nan_to_num(y - usual[-1], posinf=0, neginf=0)
    y_width = jnp.clip(jnp.nan_to_num(0.55 * (high - low)[:-1], nan=1.0), 1e-4, 100)
    slices = Slices(s, a + 0 * s, y_centre, jnp.cosh(s) / jnp.sqrt(sample.n), y_width, 0 * s, 0 * s)
    return _Model(row, lambda s: chart.to_shape(family, to_t(s)), slices, bounds)


def _known_location(family: Family, sample: Sample, law: Parameters, size: Size) -> _Model:
    """The variables of the two-parameter fit, and a y that stands for nothing."""

    def row(s: Array, a: Array, y: Array) -> tuple[Array, ...]:
        shape, scale = known_location_chart(family, s, a)
        u = -law.loc / scale
        return loglik(family, sample, u, shape, scale) - y * y / 2, shape, scale, u + 0 * y

    bounds = known_location_bounds(family, sample.unit)
    s = _first_slices(jnp.arcsinh(log(law.shape)), 5 / jnp.sqrt(sample.n), bounds, size)
    a, one = log(law.scale * family._typical(law.shape)), jnp.ones_like(s)
    slices = Slices(s, a * one, 0 * s, one / jnp.sqrt(sample.n), one, 0 * s, 0 * s)
    return _Model(row, lambda s: known_location_chart(family, s, s)[0], slices, bounds)
