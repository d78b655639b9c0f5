"""Safeguarded Newton ascent in a few variables, on an objective that may be known only approximately."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.numerics.jets import Jet, Point, jet
from gejax.numerics.special import is_single

MAX_PASSES = 150
ROUGH = 1e-2  # an objective this accurate is good enough to steer by

Evaluate = Callable[[Point, Any, Array, Array], tuple[Jet, Array, Any]]
"""(x, memory, the error wanted, whether the result is needed) -> (jet, its error, memory)."""


class Problem(NamedTuple):
    evaluate: Evaluate
    start: Point
    bounds: tuple[float, float] = (-jnp.inf, jnp.inf)  # on the first variable
    memory: Any = ()  # carried from one evaluation to the next
    hopeless: Callable[[Point, Point], Array] | None = None  # (x, step): no maximum lies this way
    sensitivity: Callable[[Point], Array] | None = None  # at least 1; tightens the allowed error


class Solution(NamedTuple):
    x: Point
    jet: Jet  # at the last point evaluated, one small step before x
    error: Array
    steps: Array
    converged: Array
    abandoned: Array
    memory: Any


def exact(objective: Callable[..., Array]) -> Evaluate:
    """The evaluator of an objective that has no quadrature error."""
    return lambda x, memory, *_: (jet(objective, x), jnp.zeros_like(x[0]), memory)


def tolerances(problem: Problem, x: Point) -> tuple[Array, Array]:
    """The step that ends a search, whose square is the error left in x, and the objective's allowed error.

    The step is small enough that finite differences of refits see the estimator's derivative, not the search's.
    """
    one = jnp.ones_like(x[0])
    if is_single(one):
        return 5e-3 * one, 1.5e-4 * one
    return 4e-5 * one, 3e-6 / (problem.sensitivity(x) if problem.sensitivity else one)


def size(step: Point) -> Array:
    return reduce(jnp.maximum, map(jnp.abs, step))


def select(condition: Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


def newton_step(local: Jet, first: Callable[[Array], Array]) -> tuple[Point, list[Array]]:
    """Solve for the step by elimination from the last variable to the first; also return the pivots.

    A pivot of the wrong sign is flipped, so the step always climbs. `first` limits the first variable's step,
    and the others then take their best step given that one, which keeps a limited step on the ridge.
    """
    g, a = list(local.gradient), [[-entry for entry in row] for row in local.hessian]
    pivots: list[Array] = []
    inverse = {}
    for k in reversed(range(len(g))):
        pivots.insert(0, a[k][k])
        inverse[k] = 1 / jnp.maximum(jnp.abs(a[k][k]), 1e-12)
        for i in range(k):
            g[i] -= a[k][i] * inverse[k] * g[k]
            for j in range(i + 1):
                a[i][j] -= a[k][i] * inverse[k] * a[k][j]
    step = [first(g[0] * inverse[0])]
    for k in range(1, len(g)):
        step.append((g[k] - sum(a[k][i] * step[i] for i in range(k))) * inverse[k])
    return tuple(step), pivots


def propose(problem: Problem, x: Point, local: Jet) -> tuple[Point, Array]:
    """The bounded, limited Newton step from x, and whether x is within that step of a maximum."""
    low, high = (bound - x[0] for bound in problem.bounds)
    step, pivots = newton_step(local, lambda s: jnp.clip(s, jnp.maximum(low, -1), jnp.minimum(high, 1)))
    pivots[0] = jnp.where((step[0] == low) | (step[0] == high), 1, pivots[0])
    arrived = (size(step) < tolerances(problem, x)[0]) & (reduce(jnp.minimum, pivots) > 0)
    excess = size(tuple(s / (1.5 + 0.25 * jnp.abs(xi)) for s, xi in zip(step, x, strict=True)))
    return tuple(s / jnp.maximum(excess, 1) for s in step), arrived


def advance(problem: Problem, x: Point, step: Point) -> Point:
    first, *rest = (xi + s for xi, s in zip(x, step, strict=True))
    for bound in problem.bounds:  # land on a bound exactly
        first = jnp.where(step[0] == bound - x[0], bound, first)
    return (jnp.clip(first, *problem.bounds), *rest)


def blank_solution(problem: Problem) -> Solution:
    """The state before any evaluation."""
    x, zero, no = problem.start, jnp.zeros_like(problem.start[0]), jnp.bool_(False)
    flat = Jet(zero - jnp.inf, (zero,) * len(x), tuple((zero,) * (i + 1) for i in range(len(x))))
    return Solution(x, flat, zero, jnp.int32(0), no, no, problem.memory)


def newton(problem: Problem) -> Solution:
    """Climb to a local maximum. A step that loses height is cut back; one too roughly measured is repeated.

    Far from the maximum a rough objective is asked for, and near it an accurate one. Convergence needs a small
    step, a concave Hessian and an accurate objective. Nothing raises: look at `converged`.
    """

    def unfinished(carry: tuple) -> Array:
        best, _, passes = carry
        return ~(best.converged | best.abandoned) & (passes < MAX_PASSES)

    def iterate(carry: tuple) -> tuple:
        best, step, passes = carry
        trial = advance(problem, best.x, step)
        step_tolerance, accurate = tolerances(problem, trial)
        near = (best.steps > 0) & (size(step) < 0.03)
        wanted = jnp.where(near, accurate, ROUGH)
        local, error, memory = problem.evaluate(trial, best.memory, wanted, unfinished(carry))
        finite = jnp.isfinite(sum(jax.tree.leaves(local)))
        blurred = error > ROUGH
        # The gain of a tiny step can drown in rounding, so such a step is taken on trust.
        climbed = (local.value >= best.jet.value - 3 * (error + best.error)) | (
            size(step) < jnp.maximum(2 * step_tolerance, 4e-4)
        )
        accepted = finite & ~blurred & climbed
        onward, arrived = propose(problem, trial, local)
        converged = arrived & (error <= accurate)
        abandoned = ~converged & problem.hopeless(trial, onward) if problem.hopeless else best.abandoned
        moved = Solution(trial, local, error, best.steps + 1, converged, abandoned, ())
        best = select(accepted, moved, best._replace(memory=()))._replace(memory=memory)
        shrink = jnp.where(blurred & jnp.isfinite(local.value), 1, 0.3)
        return best, select(accepted, onward, tuple(s * shrink for s in step)), passes + 1

    still = tuple(jnp.zeros_like(xi) for xi in problem.start)
    best, step, _ = lax.while_loop(unfinished, iterate, (blank_solution(problem), still, jnp.int32(0)))
    return finish(problem, best, step)


def finish(problem: Problem, best: Solution, step: Point) -> Solution:
    """Take the last small step without another evaluation, and credit its gain to the value."""
    step = tuple(jnp.where(best.converged, s, 0) for s in step)
    g, h = best.jet.gradient, best.jet.hessian
    slope = sum(gi * s for gi, s in zip(g, step, strict=True))
    bend = sum(h[i][j] * step[i] * step[j] * (0.5 if i == j else 1) for i in range(len(g)) for j in range(i + 1))
    return best._replace(x=advance(problem, best.x, step), jet=best.jet._replace(value=best.jet.value + slope + bend))
