"""Solve a `Problem` with any Optax optimiser."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.numerics.newton import Problem, Solution, blank_solution, finish, propose, select, tolerances

MAX_UPDATES = 20_000


def optax_ascent(problem: Problem, optimizer: Any, scale: Array) -> Solution:
    """Minimise -objective / scale by `optimizer`, projecting onto the bounds.

    The optimiser does all the travelling. It is stopped by Newton's test, that the maximum is within one tiny
    Newton step, and that last step is added, so every optimiser ends with the same accuracy.
    """
    import optax

    optimizer = optax.with_extra_args_support(optimizer)
    low, high = problem.bounds

    def project(x: Array) -> Array:
        return x.at[0].set(jnp.clip(x[0], low, high))

    def measure(x: Array, memory: Any, active: Array) -> tuple:
        """Evaluate until accurate."""
        accurate = 1e-2 * tolerances(problem, tuple(x))[1]  # a line search compares nearly equal values

        def again(carry: tuple) -> tuple:
            return *problem.evaluate(tuple(x), carry[2], accurate, active), carry[3] + 1

        first = (blank_solution(problem).jet, accurate + jnp.inf, memory, 0)
        return lax.while_loop(lambda c: active & (c[1] > accurate) & (c[3] < 30), again, first)[:3]

    def loss_and_slope(x: Array, local: Any) -> tuple[Array, Array]:
        slope = -jnp.stack(local.gradient) / scale
        blocked = ((x[0] <= low) & (slope[0] > 0)) | ((x[0] >= high) & (slope[0] < 0))
        return -local.value / scale, slope.at[0].set(jnp.where(blocked, 0, slope[0]))

    def unfinished(carry: tuple) -> Array:
        best = carry[0]
        return ~(best.converged | best.abandoned | jnp.isnan(best.jet.value)) & (best.steps < MAX_UPDATES)

    def iterate(carry: tuple) -> tuple:
        best, _, x, state = carry
        active = unfinished(carry)
        local, error, memory = measure(x, best.memory, active)
        step, arrived = propose(problem, tuple(x), local)
        converged = arrived & (error <= tolerances(problem, tuple(x))[1])
        abandoned = ~converged & problem.hopeless(tuple(x), step) if problem.hopeless else best.abandoned

        def probe(point: Array) -> tuple[Array, Array]:
            inside = project(point)
            value, slope = loss_and_slope(inside, measure(inside, memory, active)[0])
            return value, slope.at[0].set(jnp.where(inside[0] == point[0], slope[0], 0))

        loss = jax.custom_vjp(lambda point: probe(point)[0])  # for optimisers that search along a line
        loss.defvjp(probe, lambda slope, cotangent: (cotangent * slope,))
        value, slope = loss_and_slope(x, local)
        updates, new_state = optimizer.update(slope, state, x, value=value, grad=slope, value_fn=loss)
        new_state = jax.tree.map(lambda new, old: jnp.asarray(new, jnp.result_type(old)), new_state, state)
        best = Solution(tuple(x), local, error, best.steps + 1, converged, abandoned, memory)
        return best, step, select(converged, x, project(x + updates).astype(x.dtype)), new_state

    start = project(jnp.stack(problem.start))
    carry = (blank_solution(problem), tuple(jnp.zeros_like(start)), start, optimizer.init(start))
    best, step, *_ = lax.while_loop(unfinished, iterate, carry)
    return finish(problem, best, step)
