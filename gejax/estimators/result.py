"""The result of every method, and the steps that all methods share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from gejax.estimators.sample import Sample
from gejax.families import Family
from gejax.families.base import expected_minimum
from gejax.families.distribution import Distribution, floats
from gejax.numerics.implicit import at_maximum, equal_to
from gejax.numerics.jets import Point
from gejax.numerics.newton import Problem, Solution, newton, newton_step
from gejax.numerics.optax_driver import optax_ascent
from gejax.numerics.special import is_single
from gejax.status import Status


class Parameters(NamedTuple):
    shape: Any
    scale: Any
    loc: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Estimate:
    """A pytree of arrays with the sample's batch shape. Without an answer (see `Status`) the estimates are NaN."""

    shape: Array
    scale: Array
    loc: Array
    status: Array
    loglik: Array
    """The maximised criterion, in the data's units."""
    steps: Array
    gradient_norm: Array
    """Per failure, in the search's unit-free coordinates, just before the last step."""
    quadrature_error: Array
    """The estimated error of `loglik`; 0 for methods that integrate nothing."""
    _law: Parameters  # finite: of the limit law at SHAPE_LIMIT, otherwise of the family
    _family: Family = field(metadata={"static": True})

    def quantile(self, p: ArrayLike) -> Array:
        """Quantiles of the fitted law, batch axes first. They stay finite at `SHAPE_LIMIT`."""
        return evaluate_law(self._family, "quantile", self._law, self.status, p)


def uses_limit_law(family: Family, shape: Any, status: Any) -> Any:
    """Whether the search ended on the limit law's side, and not at a limit on the far side."""
    return (status == Status.SHAPE_LIMIT) & ((shape > 1) == (family.limit_power < 0))


def chart_ends(family: Family) -> tuple[Status, Status]:
    """The statuses at the two bounds on t."""
    return Status.SHAPE_LIMIT, Status.SHAPE_LIMIT if family._far_limit else Status.NO_MAXIMUM


@partial(jax.jit, static_argnums=(0, 1))
def evaluate_law(family: Family, function: str, law: Parameters, status: Array, at: ArrayLike) -> Array:
    """One of the `Distribution` functions, from the family or, at SHAPE_LIMIT, from its limit law."""
    at = floats(at, law.scale)[0]
    *law_, status = (value.reshape(value.shape + (1,) * at.ndim) for value in (*law, status))
    if family._limit is None:
        return getattr(family, function)(at, *law_)
    at_limit = uses_limit_law(family, law_[0], status)
    limit = getattr(family._limit, function)(jnp.where(at_limit, at, 0.5), *(jnp.where(at_limit, v, 1) for v in law_))
    return jnp.where(at_limit, limit, getattr(family, function)(at, *law_))


class Search(NamedTuple):
    """A maximum, differentiable in the data, and how it was reached."""

    x: Point
    value: Array
    status: Array
    steps: Array
    gradient_norm: Array
    error: Array
    to_limit: Point  # the move along the ridge from the bound on t to the limit itself
    memory: Any


def maximise(
    pose: Callable[[Any], Problem],
    objective: Callable[[Point, Any, Any], Array],
    data: Any,
    n: Array,
    optimizer: Any,
    ends: tuple[Status, Status],
    to_law: bool = False,
) -> Search:
    """Solve pose(data), and differentiate the answer through the plain objective(x, data, memory).

    This is the one rule behind every method's derivatives. `ends` are the statuses at the two bounds.
    With `to_law`, the derivative at the lower one is taken close to the limit law that answers there.
    """
    problem, n = pose(lax.stop_gradient(data)), lax.stop_gradient(n)
    found: Solution = newton(problem) if optimizer is None else optax_ascent(problem, optimizer, n)
    low, high = found.x[0] <= problem.bounds[0], found.x[0] >= problem.bounds[1]
    status = jnp.where(low, ends[0], jnp.where(high, ends[1], Status.OK))
    status = jnp.where(found.converged, status, jnp.where(found.abandoned, Status.NO_MAXIMUM, Status.NOT_CONVERGED))

    pinned = (low | high).astype(n.dtype)
    level = found.jet._replace(gradient=tuple(jnp.zeros_like(g) for g in found.jet.gradient))
    to_limit = newton_step(level, lambda _: -found.x[0])[0]
    near = tuple(xi + jnp.where(low & to_law, limit_reach(n) * s, 0) for xi, s in zip(found.x, to_limit, strict=True))
    moved = at_maximum(lambda x, both: objective(x, *both), near, pinned, (data, found.memory))
    x = equal_to(lambda point: point, found.x, moved)
    value = equal_to(lambda args: objective(*args), found.jet.value, (x, data, found.memory))
    first, *rest = found.jet.gradient
    norm = jnp.sqrt(((1 - pinned) * first) ** 2 + sum(g * g for g in rest)) / n
    return Search(x, value, status.astype(jnp.int32), found.steps, norm, found.error, to_limit, found.memory)


def limit_reach(like: Array) -> float:
    """The share of the way from the bound on t to the limit law at which the plain formulas are still accurate."""
    return 0.0 if is_single(like) else 0.99


def merge(main: Search, *others: Search) -> Search:
    """The main search, failed if another step of the same method failed, with all their steps."""
    for other in others:
        status = jnp.where((main.status == Status.OK) & (other.status != Status.OK), other.status, main.status)
        main = main._replace(status=status, steps=main.steps + other.steps)
    return main


def conclude(
    family: Family, sample: Sample, search: Search, fitted: Point, limit: Point | None = None, constant: Any = 0
) -> Estimate:
    """Put fitted = (shape, scale, u) back in the data's units.

    limit = (a, y) describes the limit law, for use at SHAPE_LIMIT. A family that names no limit law answers
    from its own law at the bound on its shape.
    """
    shape, scale, u = fitted
    law = shown = Parameters(shape, scale * sample.unit, sample.origin - scale * u * sample.unit)
    if limit is not None and family._limit is not None:
        at_limit = uses_limit_law(family, shape, search.status)
        spread = jnp.exp(limit[0]) * sample.unit
        law = _where(at_limit, Parameters(shape, spread, sample.origin - spread * limit[1]), law)
        end = jnp.full_like(shape, jnp.inf if family.limit_power < 0 else 0)
        width = family._chart(end)[1]
        end_scale = jnp.where((width > 0) & (width < jnp.inf), spread, lax.stop_gradient(spread))
        end_scale = jnp.where(width > 0, end_scale / jnp.where(width > 0, width, 1), jnp.inf)
        shown = _where(at_limit, Parameters(end, end_scale, -jnp.inf), shown)
    if family._far_limit:
        shown = shown._replace(
            shape=jnp.where((search.status == Status.SHAPE_LIMIT) & (shape > 1), jnp.inf, shown.shape)
        )
    diagnostics = (search.value + constant, search.steps, search.gradient_norm, search.error)
    return Estimate(*shown, search.status, *diagnostics, law, family)


def minimum_rule(family: Family, sample: Sample, shape: Array) -> tuple[Array, Array]:
    """The paper's u = m(β), and the same for the limit law."""
    limit: Distribution | None = family._limit
    u = family._expected_minimum(shape, sample.n)
    return u, u if limit is None else expected_minimum(limit, shape, sample.n)


def overrule(estimate: Estimate, status: Array) -> Estimate:
    """Apply the sample's own status, and blank every estimate that is no answer."""
    status = jnp.where(status == Status.OK, estimate.status, status)
    lost = (status <= Status.SHAPE_LIMIT) & ~jnp.isfinite(sum(estimate._law) + estimate.loglik)
    status = jnp.where(lost, Status.NOT_CONVERGED, status).astype(jnp.int32)
    searched = (status != Status.TIED_MINIMUM) & (status != Status.INVALID_DATA)
    answers = {name: getattr(estimate, name) for name in ("shape", "scale", "loc", "loglik", "_law")}
    return replace(
        estimate,
        status=status,
        steps=jnp.where(searched, estimate.steps, 0),
        gradient_norm=jnp.where(searched, estimate.gradient_norm, jnp.nan),
        quadrature_error=jnp.where(searched, estimate.quadrature_error, jnp.nan),
        **jax.tree.map(lambda v: jnp.where(status <= Status.SHAPE_LIMIT, v, jnp.nan), answers),
    )


def _where(condition: Array, yes: Parameters, no: Parameters) -> Parameters:
    return Parameters(*(jnp.where(condition, a, b) for a, b in zip(yes, no, strict=True)))
