"""One sample, reduced to its gaps above the first failure."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from gejax.status import Status


class Sample(NamedTuple):
    """Times as (x - origin) / unit. Weights are 0 for a missing value.

    `suspensions` is None for complete data, whose weights are all 0 or 1; only that has fast sums.
    With a resolution, a failure's gap is the upper edge of its interval, measured from the first upper edge.
    """

    gaps: Array
    failures: Array
    suspensions: Array | None
    resolution: Array | None
    origin: Array
    unit: Array

    @property
    def n(self) -> Array:
        """The number of failures."""
        return self.failures.sum()

    @property
    def second_gap(self) -> Array:
        return jnp.min(jnp.where((self.failures > 0) & (self.gaps > 0), self.gaps, 1))

    @property
    def log_unit(self) -> Array:
        """What the log-likelihood loses when its densities are put back in the data's units."""
        return jnp.log(self.unit) * (self.n if self.resolution is None else 0)


def prepare(
    x: Array,
    censored: Array | None = None,
    counts: Array | None = None,
    resolution: Array | None = None,
    *,
    allow_ties: bool = False,
) -> tuple[Sample, Array]:
    """The sample and its status. An unusable sample is replaced by a harmless one, so that no loop waits on it."""
    present = ~jnp.isnan(x)
    weights = present.astype(x.dtype) if counts is None else jnp.where(present, counts, 0).astype(x.dtype)
    failures = weights if censored is None else jnp.where(censored, 0, weights)
    failed = failures > 0
    origin = jnp.min(jnp.where(failed, x, jnp.inf))
    gaps = jnp.where(weights > 0, x - origin, 0)
    last = jnp.max(jnp.where(failed, gaps, 0))
    unit = lax.stop_gradient(last)
    valid = (failures.sum() >= 3) & (last > 0) & jnp.isfinite(jnp.sum(gaps * 0))
    gaps = gaps / unit
    tied = jnp.sum(jnp.where(gaps == 0, failures, 0)) > 1
    if resolution is not None:
        # Two occupied intervals leave a ridge, not a maximum.
        valid &= jnp.any(failed & (gaps > 0) & (gaps < jnp.max(jnp.where(failed, gaps, 0))))
        origin, resolution = origin + resolution / 2, resolution / unit
        gaps = jnp.where(failed | (weights == 0), gaps, gaps - resolution / 2)
    refused = tied & (resolution is None) & (not allow_ties)
    status = jnp.where(valid, jnp.where(refused, Status.TIED_MINIMUM, Status.OK), Status.INVALID_DATA)

    usable = status == Status.OK
    complete = censored is None and counts is None and resolution is None
    sample = Sample(
        jnp.where(usable, gaps, jnp.linspace(0, 1, len(x), dtype=x.dtype) ** 2),
        jnp.where(usable, failures, 1),
        None if complete else jnp.where(usable, weights - failures, 0),
        None if resolution is None else jnp.where(usable, resolution, 1e-3),
        jnp.where(usable, origin, 0),
        jnp.where(usable, unit, 1),
    )
    return sample, status.astype(jnp.int32)
