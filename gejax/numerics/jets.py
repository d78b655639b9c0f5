"""A function's value, gradient and Hessian in a few scalar variables."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

Point = tuple[Array, ...]


class Jet(NamedTuple):
    """Scalars rather than small matrices, which XLA fuses and vectorises better under `vmap`."""

    value: Array
    gradient: Point
    hessian: tuple[Point, ...]  # the lower triangle: hessian[i][j] for j ≤ i


def jet(f: Callable[..., Array], x: Point) -> Jet:
    """Differentiate f(*x) twice in forward mode. An array-valued f is differentiated elementwise."""
    f = jax.jit(f)  # traced once for all the directions; XLA merges what they share

    def partial(g: Callable[..., Array], i: int) -> Callable[..., Array]:
        return lambda *x: jax.jvp(lambda xi: g(*x[:i], xi, *x[i + 1 :]), (x[i],), (jnp.ones_like(x[i]),))[1]

    slopes = [partial(f, i) for i in range(len(x))]
    hessian = tuple(tuple(partial(slope, j)(*x) for j in range(i + 1)) for i, slope in enumerate(slopes))
    return Jet(f(*x), tuple(slope(*x) for slope in slopes), hessian)


def taylor(derivatives: Sequence[Array], step: Array) -> Array:
    """f + f′ step + f″ step²/2, or as many of these terms as are given."""
    total = derivatives[-1]
    for order in range(len(derivatives) - 1, 0, -1):
        total = derivatives[order - 1] + total * (step / order)
    return total


def raw_moments(h: Jet) -> tuple[Point, tuple[Point, ...]]:
    """The derivatives of e^h over e^h, whose means under e^h are those of its integral."""
    g = h.gradient
    return g, tuple(tuple(hij + g[i] * g[j] for j, hij in enumerate(row)) for i, row in enumerate(h.hessian))


def log_integral_jet(log_integral: Array, means: tuple[Point, tuple[Point, ...]]) -> Jet:
    """The jet of log ∫ e^h from the means of `raw_moments`: the gradient E[h′], the Hessian E[h″] + Cov[h′]."""
    g, second = means
    hessian = tuple(tuple(mij - g[i] * g[j] for j, mij in enumerate(row)) for i, row in enumerate(second))
    return Jet(log_integral, g, hessian)
