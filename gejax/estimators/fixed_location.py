"""Fits at a known location: for `loc=`, for a binding `loc_min`, and as steps of MMLE I and LSPF."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import lax

from gejax.estimators.result import Result, Standard, finish_estimate
from gejax.estimators.search import Search, known_location_statuses, maximise
from gejax.estimators.several_starts import unless_regular
from gejax.estimators.shape_prior import ShapePrior
from gejax.estimators.start import rough_fit
from gejax.families import Family
from gejax.families.family import has_upper_end, typical_value
from gejax.likelihood import chart, upper_end
from gejax.likelihood.plain import log_spacings, loglik
from gejax.likelihood.sample import Exact, Sample
from gejax.numerics.arrays import Flag, Scalar
from gejax.numerics.jets import Point
from gejax.numerics.newton import Problem, exact
from gejax.numerics.optax_driver import Optimizer

Criterion = Callable[[Family, Sample, Scalar, Scalar, Scalar], Scalar]
"""A function of u, the shape and the scale."""


def at_known_location(
    family: Family, sample: Sample, optimizer: Optimizer | None, *, spacings: bool, prior: ShapePrior | None = None
) -> Result:
    """Maximum likelihood, or the maximum product of spacings."""
    if spacings:
        fitted, search = fit_shape_and_scale(family, ascending(sample), optimizer, log_spacings, prior=prior)
    else:
        fitted, search = fit_shape_and_scale(family, sample, optimizer, prior=prior)
    return finish_estimate(family, sample, search, fitted, None, 0 if spacings else -sample.log_unit)


def fit_shape_and_scale(
    family: Family,
    sample: Sample,
    optimizer: Optimizer | None,
    criterion: Criterion = loglik,
    near: Scalar | None = None,
    prior: ShapePrior | None = None,
) -> tuple[Standard, Search]:
    """The fit with the location at the sample's `distance`; of the scale alone if the sample has a `shape`,
    and that search may start `near` a given scale. At distance 0 the smallest value has no finite log-density, so
    pass the sample `without_minimum`."""

    def shape_and_excess(x: Point, sample: Sample) -> tuple[Scalar, Scalar]:
        """The excess is the scale itself, unless the support has an upper end."""
        shape = chart.known_location_shape(family, x[0]) if sample.shape is None else sample.shape
        return shape, chart.known_location_scale(family, shape, x[-1])

    def estimate(x: Point, sample: Sample) -> Standard:
        assert sample.distance is not None
        shape, excess = shape_and_excess(x, sample)
        scale = upper_end.scale_from_excess(family, sample, shape, excess, sample.distance)
        return Standard(shape, scale, sample.distance / scale)

    def objective(x: Point, sample: Sample) -> Scalar:
        shape, scale, u = estimate(x, sample)
        value = criterion(family, sample, u, shape, scale)
        return value + upper_end.barrier(shape_and_excess(x, sample)[1], scale) if has_upper_end(family) else value

    def build_problem(sample: Sample) -> Problem:
        distance = sample.distance
        assert distance is not None

        def point(shape: Scalar, scale: Scalar) -> Point:
            excess = upper_end.starting_excess(family, sample, shape, scale, distance)
            return chart.from_known_location_shape(family, shape), jnp.log(excess * typical_value(family, shape))

        def start_from(shape: Scalar) -> tuple[Point, tuple]:
            return point(*rough_fit(family, sample._replace(shape=shape), distance)), ()

        def falls_to_pole(x: Point, _: Point) -> Flag:
            return upper_end.has_vanished(shape_and_excess(x, sample)[1], estimate(x, sample).scale)

        if near is None or sample.shape is None:
            b, c = point(*rough_fit(family, sample, distance))
        else:
            b, c = point(sample.shape, lax.stop_gradient(near))
        hopeless = falls_to_pole if has_upper_end(family) else None
        problem = Problem(exact(lambda *x: objective(x, sample)), (c,), hopeless=hopeless)
        if sample.shape is not None:
            return problem
        bounds = chart.known_location_bounds(family, b)
        return problem._replace(start=(jnp.clip(b, *bounds), c), bounds=bounds, start_from=start_from)

    search = maximise(
        build_problem,
        objective,
        sample,
        optimizer,
        known_location_statuses(family),
        strategy=partial(unless_regular, family),
        penalty=None if prior is None else prior.at_known_location(family),
    )
    return estimate(search.x, sample), search


def without_minimum(sample: Sample) -> Sample:
    """v₂, ..., vₙ of a complete sample, still measured from x₁."""
    assert sample.exact is not None
    rest = sample.exact.present & (sample.exact.gaps > 0)
    return sample._replace(exact=Exact(jnp.where(rest, sample.exact.gaps, sample.second_gap), rest), n=sample.n - 1)


def ascending(sample: Sample) -> Sample:
    """A complete sample in order, with its missing values last. Its gaps are at most 1."""
    assert sample.exact is not None
    gaps = jnp.sort(jnp.where(sample.exact.present, sample.exact.gaps, 2))
    return sample._replace(exact=Exact(jnp.where(gaps < 2, gaps, 1), gaps < 2))
