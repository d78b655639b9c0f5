"""MMLE I: fit v₂, ..., vₙ from x₁, correct the location by the expected minimum, and fit x₂, ..., xₙ again."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.estimators.fixed_location import fit_shape_and_scale, without_minimum
from gejax.estimators.result import Estimate, conclude, merge
from gejax.estimators.sample import Sample
from gejax.families import Family


def mmle1(family: Family, sample: Sample, optimizer: Any) -> Estimate:
    rest = without_minimum(sample)

    def stage(distance: Array, _: None) -> tuple[Array, tuple]:
        shape, scale, search = fit_shape_and_scale(family, rest, distance, optimizer)
        return scale * family._expected_minimum(shape, sample.n), (shape, scale, distance / scale, search)

    stages = lax.scan(stage, jnp.zeros_like(sample.unit), length=2)[1]  # a loop, so the fit compiles once
    (*_, first), (*fitted, second) = (jax.tree.map(lambda v, i=i: v[i], stages) for i in (0, 1))
    return conclude(family, sample, merge(second, first), tuple(fitted), constant=-rest.log_unit)
