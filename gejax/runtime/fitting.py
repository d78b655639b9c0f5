"""Fit a batch: each row goes to the fastest kernel that can take it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from gejax.estimators.estimator import Estimator
from gejax.estimators.fitted_law import FittedLaw, per_row
from gejax.estimators.method import Work
from gejax.estimators.peaks import FEW_FAILURES
from gejax.estimators.plan import Plan, carry_out
from gejax.estimators.result import Parameters, Result, SideParameters
from gejax.families import AnyFamily, Family
from gejax.families.family import has_fast_sum, has_upper_end
from gejax.families.gamma import Gamma
from gejax.families.ge import GeneralizedExponential
from gejax.likelihood import coarse
from gejax.likelihood.observations import Observations
from gejax.likelihood.sample import Sample, make_sample
from gejax.likelihood.tally import tallied_sample
from gejax.numerics.arrays import SampleMask
from gejax.runtime.capacity import even_slices, values_at_once
from gejax.runtime.laws import law_values
from gejax.runtime.padding import hardness, joined_samples, prepare_samples
from gejax.runtime.precision import in_standard_units
from gejax.runtime.rows import Cost, choose_build, join, map_rows, padded_width, shared_width
from gejax.runtime.threads import cores, in_parallel
from gejax.runtime.waiting import progress
from gejax.status import Status

_SLAB_VALUES = 2**19  # the values that are tallied at once; NumPy's working copies of more would leave the cache
_LARGE_SAMPLE = 200_000  # from here on a sample is reduced to far fewer weighted values before it is fitted

_FIELD_FACTOR, _FIELD_LANES = 10, 8  # a tail costs more than a density, and the passes vary more from row to row
_END_MEMORY = 3  # A tail takes this many times a density's memory, by `experiments/benchmarks/gpu_plan.py censored`.
_HARDNESS_OF_FEW = 10  # a sample with few failures takes three long searches


class Fitted(NamedTuple):
    """A batch of samples with their estimates: all that inference and plots start from."""

    observations: Observations
    plan: Plan
    result: Result

    @property
    def family(self) -> AnyFamily:
        return self.plan.family

    @property
    def law(self) -> FittedLaw:
        return FittedLaw.of(self.family, self.result.law, self.result.status)

    def values(self, function: str, at: ArrayLike, given: ArrayLike | None = None) -> NDArray:
        """A function of each row's fitted law, at points that broadcast to (rows, m)."""
        return law_values(self.family, function, per_row(self.law), at, given, self.plan.dtype)

    def take(self, rows: NDArray | list) -> "Fitted":
        return Fitted(self.observations.take(rows), self.plan, self.result.take(rows))


@dataclass(frozen=True)
class FitKernel:
    estimator: Estimator

    @property
    def title(self) -> str:
        return f"the {self.estimator.family.name} fit"

    def __call__(self, data: Observations | Sample) -> Result:
        """Complete samples come as they are, since they need no tally."""
        return self.estimator(data if isinstance(data, Sample) else make_sample(data))


class _Route(NamedTuple):
    dtype: str
    as_field_data: bool


def fit_rows(observations: Observations, plan: Plan, *, as_field_data: bool = False) -> Fitted:
    """Fit checked observations, and warn of nothing. `as_field_data` keeps all rows on one kernel."""
    solve = partial(_solve, _Route(plan.dtype, as_field_data))
    if plan.dtype == "float64":
        return Fitted(observations, plan, carry_out(plan, observations, solve))
    return Fitted(observations, plan, in_standard_units(plan, observations, partial(carry_out, plan, solve=solve)))


def fit_cost(estimator: Estimator, *, known_location: bool, sample: Sample | None = None) -> Cost:
    work = estimator.record.work_at_location if known_location else estimator.record.work
    cost = _as_cost(work)
    if work.has_nodes and isinstance(estimator.family, Family) and not has_fast_sum(estimator.family):
        cost = cost._replace(lanes=min(cost.lanes, _FIELD_LANES))
    if sample is not None and sample.ends is not None:
        uneven = work.has_nodes and sample.kinks is not None
        pieces = 1 + np.isfinite(sample.kinks.distances).sum(axis=1).mean() if uneven and sample.kinks else 1
        floats = cost.floats * (1 + (_END_MEMORY - 1) * sample.ends.gaps.shape[1] / sample.terms)
        cost = Cost(_FIELD_FACTOR * pieces * cost.terms, 1 if uneven else _FIELD_LANES, floats)
        if uneven and sample.shape is None:
            cost = cost._replace(hardness=np.where(sample.n <= FEW_FAILURES, _HARDNESS_OF_FEW, 1).mean())
        cost = cost._replace(hardness=cost.hardness * hardness(sample))
    return cost if estimator.optimizer is None else cost._replace(lanes=1)


def planned_cost(plan: Plan) -> Cost:
    """Of a complete sample with a free location."""
    return _as_cost(plan.record.work)


def _as_cost(work: Work) -> Cost:
    return Cost(work.terms, work.lanes, work.floats)


def _solve(
    route: _Route,
    estimator: Estimator,
    observations: Observations,
    wanted: SampleMask | None = None,
    *,
    mirrored: bool = False,
) -> Result:
    kinds = (
        observations.censored,
        observations.upper,
        observations.counts,
        observations.entry,
        observations.resolution,
    )
    if wanted is None and observations.rows and not route.as_field_data and all(kind is None for kind in kinds):
        return _solve_complete(estimator, observations, route, mirrored)
    wanted = np.ones(observations.rows, bool) if wanted is None else wanted
    inexact = observations.is_inexact() | route.as_field_data
    tallied = observations.is_tallied() & ~inexact
    conditional = replace(estimator, loc_rule="conditional") if estimator.loc_rule else estimator
    routes = (
        (inexact & wanted, partial(_solve_field, conditional)),
        (tallied & wanted, partial(_solve_field, estimator)),
        (~inexact & ~tallied & wanted, partial(_solve_complete, estimator)),
    )
    result, blank = None, partial(blank_result, observations.rows, SideParameters if estimator.is_side else Parameters)
    for rows, solve in routes:
        if rows.any():
            part = solve(observations.take(rows), route, mirrored)
            if rows.all():
                return part
            result = result or blank()
            jax.tree.map(lambda column, values, rows=rows: column.__setitem__(rows, values), result, part)
    return result or blank()


def blank_result(rows: int, parameters: type = Parameters) -> Result:
    def full(value: float, kind: type = float) -> NDArray:
        return np.full(rows, value, kind)

    shown, law = (parameters(full(np.nan), full(np.nan), full(np.nan)) for _ in range(2))
    diagnostics = (full(np.nan), full(0, np.int32), full(np.nan), full(np.nan))
    return Result(shown, law, full(Status.INVALID_DATA, np.int32), *diagnostics, *(full(False, bool) for _ in range(3)))


def _solve_complete(estimator: Estimator, observations: Observations, route: _Route, mirrored: bool) -> Result:
    plain = Observations(
        -observations.x if mirrored else observations.x, loc=observations.loc, shape=observations.shape
    )
    rows, n = plain.x.shape
    if n >= _LARGE_SAMPLE and estimator.record.takes_any_observation:
        return join([_solve_large(estimator, plain.take(slice(row, row + 1)), route) for row in range(rows)])
    cost = fit_cost(estimator, known_location=plain.loc is not None)
    build = choose_build(rows, n, cost)
    return map_rows(
        FitKernel(estimator),
        plain,
        cost=cost,
        build=build,
        width=padded_width(max(n, shared_width()), rows, build, _least_width(estimator)),
        dtype=route.dtype,
    )


def _least_width(estimator: Estimator) -> int:
    """Where a sum of logarithms is a product, a short sample's time goes on its nodes and hardly on its values."""
    by_products = type(estimator.family) in (GeneralizedExponential, Gamma)
    return estimator.record.work.least_product_width if by_products else 0


def _solve_large(estimator: Estimator, observations: Observations, route: _Route) -> Result:
    """One pass over the sample, on every core, leaves some thousands of weighted values with the same likelihood."""
    x = observations.x[0].astype(float, copy=False)
    with np.errstate(all="ignore"):
        first, last = np.fmin.reduce(x), np.fmax.reduce(x)
        if np.isfinite(last - first) and coarse.is_resolved(x[:: len(x) // 1000] - first):
            gaps, counts = coarse.gauss_rule(x, first, None, coarse.FINE, in_parallel)
            loc = None if observations.loc is None else observations.loc - first
            found = _solve_field(
                estimator, Observations(gaps[None], counts=counts[None], loc=loc, shape=observations.shape), route
            )
            shown, law = (part.shifted(first) for part in (found.shown, found.law))
            return found._replace(shown=shown, law=law)
    return _solve_field(estimator, observations, route)


def _solve_field(estimator: Estimator, observations: Observations, route: _Route, mirrored: bool = False) -> Result:
    rows, n = observations.x.shape
    tally = partial(tallied_sample, mirrored=mirrored, keeps_kinks=has_upper_end(estimator.family))

    def solve(sample: Sample) -> Result:
        cost = fit_cost(estimator, known_location=observations.loc is not None, sample=sample)
        result = prepare_samples(sample, cost, rows).apply(FitKernel(estimator), dtype=route.dtype)
        advance(len(sample.unit))
        return result

    def solve_part(some: slice) -> Result:
        """An accelerator's call takes many slabs, so those with the same kinds of term are joined again."""
        part = observations.take(some)
        slabs = even_slices(part.rows, _SLAB_VALUES // n)
        if len(slabs) == 1:
            return solve(tally(part))
        samples = in_parallel(lambda slab: tally(part.take(slab)), slabs, cores())
        alike = defaultdict(list)
        for place, sample in enumerate(samples):
            alike[jax.tree.structure(sample)].append(place)
        found = join([solve(joined_samples([samples[place] for place in places])) for places in alike.values()])
        order = np.concatenate([np.arange(part.rows)[slabs[place]] for places in alike.values() for place in places])
        return found.take(np.argsort(order))

    with progress(FitKernel(estimator).title, rows) as advance:
        return join(in_parallel(solve_part, even_slices(rows, values_at_once(_SLAB_VALUES) // n), 2))
