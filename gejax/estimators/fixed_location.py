"""Fits at a known location: for `loc=`, for a binding `loc_min`, and as steps of MMLE I and LSPF."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from gejax.estimators import chart
from gejax.estimators.likelihood import loglik
from gejax.estimators.result import Search, chart_ends, maximise
from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.numerics.jets import Point
from gejax.numerics.newton import Problem, exact
from gejax.numerics.special import log
from gejax.status import Status

Criterion = Callable[[Family, Sample, Array, Array, Array], Array]
_NO_ENDS = (Status.NO_MAXIMUM, Status.NO_MAXIMUM)


def without_minimum(sample: Sample) -> Sample:
    """v₂, ..., vₙ, still measured from x₁."""
    rest = sample.gaps > 0
    return sample._replace(gaps=jnp.where(rest, sample.gaps, sample.second_gap), failures=sample.failures * rest)


def known_location_chart(family: Family, b: Array, c: Array) -> tuple[Array, Array]:
    """The shape and scale at b = asinh(log shape) and c, the log of a typical value.

    No limit law is in reach, but a distant location can call for an enormous shape.
    """
    shape = jnp.exp((jnp.exp(b) - jnp.exp(-b)) / 2)
    return shape, jnp.exp(c) / family._typical(shape)


def known_location_bounds(family: Family, like: Array) -> tuple[float, float]:
    """The range of b: up to the family's far limit, or else until the shape's square would overflow."""
    reach = math.asinh(0.33 * jnp.finfo(like.dtype).maxexp)
    far = math.asinh(math.log(family._farthest) / family.limit_power) if family._far_limit else reach
    return -reach, float(np.asarray(far, like.dtype))


def fit_shape_and_scale(
    family: Family, sample: Sample, distance: Array, optimizer: Any, criterion: Criterion = loglik
) -> tuple[Array, Array, Search]:
    """The two-parameter fit with the location at `distance` below the origin."""
    parameters = partial(known_location_chart, family)

    def objective(x: Point, data: tuple, _: Any = None) -> Array:
        shape, scale = parameters(*x)
        return criterion(family, data[0], data[1] / scale, shape, scale)

    def pose(data: tuple) -> Problem:
        shape, scale = chart.guess(family, *data)
        x = (jnp.arcsinh(log(shape)), log(scale * family._typical(shape)))
        low, high = known_location_bounds(family, shape)
        x = (jnp.clip(x[0], low, high), x[1])
        return Problem(exact(lambda *x: objective(x, data)), x, (low, high))

    ends = (Status.NO_MAXIMUM, chart_ends(family)[1])
    search = maximise(pose, objective, (sample, distance), sample.n, optimizer, ends)
    return *parameters(*search.x), search


def fit_scale(family: Family, sample: Sample, distance: Array, shape: Array, optimizer: Any) -> tuple[Array, Search]:
    """The maximum-likelihood scale at a known shape and location."""

    def objective(x: Point, data: tuple, _: Any = None) -> Array:
        sample, distance, shape = data
        return loglik(family, sample, distance * jnp.exp(-x[0]), shape, jnp.exp(x[0]))

    def pose(data: tuple) -> Problem:
        sample, distance, shape = data
        # Start with the mean in the body of the law, but no value so far into its tail that it overflows.
        body = (distance + jnp.sum(sample.failures * sample.gaps) / sample.n) / family._typical(shape)
        tail = (distance + 1) / family._rough_quantile(1 - 0.01 / sample.n, shape)
        return Problem(exact(lambda *x: objective(x, data)), (log(jnp.maximum(body, tail)),))

    search = maximise(pose, objective, (sample, distance, shape), sample.n, optimizer, _NO_ENDS)
    return jnp.exp(search.x[0]), search
