"""MPS: the maximum product of spacings."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from gejax.estimators.fixed_location import ascending, at_known_location
from gejax.estimators.joint import finish_jointly, search_jointly
from gejax.estimators.method import Method, Work
from gejax.estimators.result import Result
from gejax.estimators.shape_prior import ShapePrior
from gejax.families import Family
from gejax.likelihood.observations import Observations
from gejax.likelihood.plain import log_spacings
from gejax.likelihood.sample import Sample
from gejax.numerics.arrays import SampleMask
from gejax.numerics.optax_driver import Optimizer


def mps(
    family: Family,
    sample: Sample,
    optimizer: Optimizer | None,
    *,
    is_side: bool = False,
    prior: ShapePrior | None = None,
) -> Result:
    """Cheng and Amin's maximum product of spacings."""
    sample = ascending(sample)
    search = search_jointly(family, sample, optimizer, log_spacings, prior, is_side=is_side)
    return finish_jointly(family, sample, search, 0, is_side)


def _densities_at_ties(observations: Observations, at_known_location: SampleMask) -> NDArray:
    """A spacing is a probability, but a density takes its place between two equal values."""
    return (np.diff(np.sort(observations.x, axis=1), axis=1) == 0).sum(axis=1)


MPS = Method(
    "mps",
    mps,
    fit_at_location=partial(at_known_location, spacings=True),
    takes_signed_family=True,
    criterion_name="Log product of spacings",
    densities=_densities_at_ties,
    work=Work(terms=60, lanes=8),
)
