"""MMLE I: fit v₂, ..., vₙ from x₁, correct the location by the expected minimum, and fit x₂, ..., xₙ again."""

import jax
import jax.numpy as jnp
from jax import lax

from gejax.estimators.fixed_location import fit_shape_and_scale, without_minimum
from gejax.estimators.method import Method, one_density_fewer
from gejax.estimators.result import Result, Standard, finish_estimate
from gejax.estimators.search import Search, merge
from gejax.estimators.shape_prior import ShapePrior
from gejax.families import Family
from gejax.likelihood.sample import Sample
from gejax.numerics.arrays import Scalar
from gejax.numerics.optax_driver import Optimizer


def mmle1(family: Family, sample: Sample, optimizer: Optimizer | None, *, prior: ShapePrior | None = None) -> Result:
    rest = without_minimum(sample)

    def stage(distance: Scalar, _: None) -> tuple[Scalar, tuple[Standard, Search]]:
        fitted, search = fit_shape_and_scale(family, rest._replace(distance=distance), optimizer, prior=prior)
        return fitted.scale * family.expected_minimum(fitted.shape, sample.n), (fitted, search)

    stages = lax.scan(stage, jnp.zeros_like(sample.unit), length=2)[1]  # a loop, so the fit compiles once
    (_, first), (fitted, second) = (jax.tree.map(lambda v, i=i: v[i], stages) for i in (0, 1))
    return finish_estimate(family, sample, merge(second, first), fitted, None, -rest.log_unit)


MMLE1 = Method("mmle1", mmle1, criterion_name="Log-likelihood without the smallest value", densities=one_density_fewer)
