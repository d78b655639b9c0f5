"""The methods that search all three parameters at once: MLE, MMLE III and MPS."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from gejax.estimators import chart
from gejax.estimators.fixed_location import Criterion
from gejax.estimators.likelihood import log_spacings, loglik
from gejax.estimators.result import Estimate, Search, chart_ends, conclude, maximise
from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.numerics.jets import Point
from gejax.numerics.newton import Problem, exact, select
from gejax.numerics.special import log
from gejax.status import Status


def mle(family: Family, sample: Sample, optimizer: Any) -> Estimate:
    """The interior local maximum of the likelihood; where there is none, NO_MAXIMUM."""
    search = _search(family, sample, optimizer, loglik, unbounded=sample.resolution is None)
    if sample.resolution is not None:
        search = _try_first_interval(family, sample, optimizer, search)
    return _conclude(family, sample, search, -sample.log_unit)


def mmle3(family: Family, sample: Sample, optimizer: Any) -> Estimate:
    """Hall and Wang: the likelihood times (x₁ - γ) / (x₂ - γ), which removes its pole."""

    def penalised(family: Family, sample: Sample, u: Array, shape: Array, scale: Array) -> Array:
        return loglik(family, sample, u, shape, scale) + log(u) - log(u + sample.second_gap / scale)

    return _conclude(family, sample, _search(family, sample, optimizer, penalised), -sample.log_unit)


def mps(family: Family, sample: Sample, optimizer: Any) -> Estimate:
    """Cheng and Amin's maximum product of spacings."""
    sample = ascending(sample)
    return _conclude(family, sample, _search(family, sample, optimizer, log_spacings), 0)


def ascending(sample: Sample) -> Sample:
    """A complete sample in order, with its missing values last."""
    gaps = jnp.sort(jnp.where(sample.failures > 0, sample.gaps, 2))
    return sample._replace(gaps=jnp.where(gaps < 2, gaps, 1), failures=(gaps < 2).astype(gaps.dtype))


def _objective(family: Family, criterion: Criterion, x: Point, sample: Sample, _: Any = None) -> Array:
    shape, scale = chart.parameters(family, *x[:2])
    return criterion(family, sample, chart.to_u(family, shape, x[2]), shape, scale)


def _search(family: Family, sample: Sample, optimizer: Any, criterion: Criterion, unbounded: bool = False) -> Search:
    objective = partial(_objective, family, criterion)

    def falls_to_pole(sample: Sample, x: Point, step: Point) -> Array:
        """At a maximum the density rises at x₁. Once it falls there, the climb can only end at γ = x₁."""

        def falls(t: Array) -> Array:
            shape = chart.to_shape(family, t)
            return chart.tail_power(family, shape, chart.to_u(family, shape, x[2])) < 1

        settled = (jnp.abs(step[0]) < 0.1) & (jnp.abs(step[1]) < 0.1)
        shape, scale = chart.parameters(family, *x[:2])
        deep = scale * chart.to_u(family, shape, x[2]) < 1e-9 * sample.second_gap
        return falls(x[0] + jnp.minimum(2 * step[0], 0)) & (step[2] < 0) & (settled | deep)

    def pose(sample: Sample) -> Problem:
        start = chart.start(family, sample)
        evaluate = exact(lambda *x: objective(x, sample))
        hopeless = partial(falls_to_pole, sample) if unbounded else None
        return Problem(evaluate, start[:3], chart.bounds(family, start.t), (), hopeless, chart.sensitivity)

    return maximise(pose, objective, sample, sample.n, optimizer, chart_ends(family))


def _try_first_interval(family: Family, sample: Sample, optimizer: Any, smooth: Search) -> Search:
    """Search again with the location inside the first rounding interval, and keep the better answer.

    For a shape below 1 the likelihood has a cusp at that interval's lower edge, and the maximum can sit on it,
    where Newton's method cannot end unless the edge is a bound.
    """
    assert sample.resolution is not None

    def objective(x: Point, sample: Any, _: Any = None) -> Array:
        shape, scale = chart.parameters(family, *x[1:])
        return loglik(family, sample, jnp.exp(x[0]) * sample.resolution / scale, shape, scale)

    def pose(sample: Sample) -> Problem:
        start = chart.start(family, sample)
        x = (jnp.full_like(start.t, -0.5), start.t, start.a)
        return Problem(
            exact(lambda *x: objective(x, sample)), x, (-20.0, -(2.0**-20 if x[0].itemsize < 8 else 2.0**-45))
        )

    inner = maximise(pose, objective, sample, sample.n, optimizer, (Status.NO_MAXIMUM, Status.OK))
    shape, scale = chart.parameters(family, *inner.x[1:])
    y = chart.from_u(family, shape, jnp.exp(inner.x[0]) * sample.resolution / scale)
    margin = jnp.where(smooth.status <= Status.SHAPE_LIMIT, 1e-9, -1e-4)
    better = (inner.status == Status.OK) & (inner.value > smooth.value + margin)
    return select(better, inner._replace(x=(*inner.x[1:], y)), smooth)


def _conclude(family: Family, sample: Sample, search: Search, constant: Any) -> Estimate:
    t, a, y = search.x
    shape, scale = chart.parameters(family, t, a)
    limit = (a + search.to_limit[1], y + search.to_limit[2])
    return conclude(family, sample, search, (shape, scale, chart.to_u(family, shape, y)), limit, constant)
