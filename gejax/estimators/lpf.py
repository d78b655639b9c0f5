"""LPF: maximise the likelihood of the gaps above the minimum, then place the location.

ℓ(α, β) = n! α^-(n-1) ∫ ∏ g(u + vᵢ/α; β) du,        γ = x₁ - α m(β)  or  x₁ - α E[u].
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.estimators import chart, integrand
from gejax.estimators.result import Estimate, chart_ends, conclude, maximise, minimum_rule
from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.numerics import quadrature
from gejax.numerics.implicit import equal_to
from gejax.numerics.jets import Jet, Point, log_integral_jet, raw_moments
from gejax.numerics.newton import Problem

PLAIN_NODES = 384


def lpf(family: Family, sample: Sample, optimizer: Any, loc_rule: str) -> Estimate:
    conditional = loc_rule == "conditional"
    pose, plain = partial(_pose, family, conditional), partial(_plain, family)
    search = maximise(pose, plain, sample, sample.n, optimizer, chart_ends(family), to_law=family._limit is not None)
    shape, scale = chart.parameters(family, *search.x)
    if conditional:
        u = equal_to(partial(_plain_mean, family), _mean_at(search.memory, search.x), (search.x, sample, search.memory))
        limit_y = chart.from_u(family, shape, u)
    else:
        u, limit_y = minimum_rule(family, sample, shape)
    limit = (search.x[1] + search.to_limit[1], limit_y)
    return conclude(family, sample, search, (shape, scale, u), limit, integrand.log_constant(sample))


def _pose(family: Family, conditional: bool, sample: Sample) -> Problem:
    start = chart.start(family, sample)
    kinks = integrand.kink_finder(family, sample)

    def evaluate(x: Point, memory: tuple, wanted: Array, active: Array) -> tuple[Jet, Array, tuple]:
        def terms(y: Array) -> tuple[Array, tuple]:
            h = integrand.tuned(family, sample, y, x, free=2)
            if not conditional:
                return h.value, (raw_moments(h), ())
            u, *drift = integrand.node_motion(family, sample, y, x)
            return h.value, (raw_moments(h), (u, *(u * g + d for g, d in zip(h.gradient, drift, strict=True))))

        frame = quadrature.refine(memory[0], wanted)
        result = quadrature.integrate(terms, frame, active, kinks(x))
        local = log_integral_jet(result.log, result.means[0])
        frame = quadrature.recentre(frame, result.mean, result.variance, result.error)
        if not conditional:
            return local, result.error, (frame,)
        mean, *moments = result.means[1]
        slopes = tuple(moment - mean * g for moment, g in zip(moments, local.gradient, strict=True))
        return local, result.error, (frame, mean, slopes, x)

    x = (start.t, start.a)
    memory = (quadrature.new_frame(start.y, start.y_width), *((start.t, x, x) if conditional else ()))
    return Problem(evaluate, x, chart.bounds(family, start.t), memory, sensitivity=chart.sensitivity)


def _mean_at(memory: tuple, x: Point) -> Array:
    """E[u], carried from the last point evaluated to the maximum by its gradient, Cov[u, score]."""
    _, mean, slopes, evaluated = memory
    return mean + sum(s * (xi - ei) for s, xi, ei in zip(slopes, lax.stop_gradient(x), evaluated, strict=True))


def _plain(family: Family, x: Point, sample: Sample, memory: tuple) -> Array:
    return integrand.plain_log_integral(family, sample, *chart.parameters(family, *x), *memory[0][:2], PLAIN_NODES)


def _plain_mean(family: Family, arguments: tuple) -> Array:
    x, sample, memory = arguments
    shape, scale = chart.parameters(family, *x)
    y, log_weights = integrand.plain_weights(
        family, sample, shape, scale, memory[0].centre, memory[0].width, PLAIN_NODES
    )
    return jnp.sum(jax.nn.softmax(log_weights) * chart.to_u(family, shape, y))


def find_frame(family: Family, sample: Sample, shape: Array, scale: Array) -> quadrature.Frame:
    """Where the integrand lies at these parameters, which need not suit the data."""
    sample, shape, scale = lax.stop_gradient((sample, shape, scale))
    u = jnp.maximum(family._rough_quantile(0.8 / (sample.n + 1), shape), jnp.finfo(shape.dtype).tiny ** 0.3)
    frame = quadrature.new_frame(chart.from_u(family, shape, u), jnp.ones_like(u))
    return integrand.settle(lambda y: integrand.plain(family, sample, y, shape, scale), frame, 1e-2)[1]


def log_likelihood(family: Family, sample: Sample, shape: Array, scale: Array, nodes: int) -> Array:
    """log ℓ by the plain formula, for a scale in the data's units."""
    scale = scale / sample.unit
    frame = find_frame(family, sample, shape, scale)
    value = integrand.plain_log_integral(family, sample, shape, scale, frame.centre, frame.width, nodes)
    return jnp.where(integrand.tail_rate(family, sample, shape) > 0, value + integrand.log_constant(sample), jnp.inf)
