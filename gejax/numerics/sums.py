"""Sums over a sample at many nodes at once, as short loops that XLA vectorises across the nodes."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.numerics.special import is_single, log, split_exponent

_UNROLL = 5
_BLOCK = 500


def _entry(tree: Any, index: Any, axis: int = 0) -> Any:
    return jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, index, axis, False, allow_negative_indices=False), tree)


def sum_terms(tabulate: Callable, gaps: Array, weights: Any, combine: Callable = lambda row: row) -> Any:
    """Σᵢ combine(tabulate(gapsᵢ, weightsᵢ)), for pytrees of terms that vanish with their weights.

    What `tabulate` returns is computed once and stored, a block of the sample at a time. It should hold the
    costly functions, and leave the cheap products of them to `combine`.
    """
    blocks = -(-len(gaps) // _BLOCK)
    groups = -(-len(gaps) // (blocks * _UNROLL))
    padding = (0, blocks * groups * _UNROLL - len(gaps))
    columns = (jnp.pad(gaps, padding, "edge"), jax.tree.map(lambda w: jnp.pad(w, padding), weights))
    columns = jax.tree.map(lambda column: column.reshape(blocks, -1), columns)
    tabulate = jax.jit(jax.vmap(tabulate))  # traced once, for its structure and for the loop

    def add_block(block: Any, total: Any) -> Any:
        table = tabulate(*_entry(columns, block))

        def add_group(group: Array, total: Any) -> Any:
            for i in range(_UNROLL):
                total = jax.tree.map(jnp.add, total, combine(_entry(table, group * _UNROLL + i)))
            return total

        return lax.fori_loop(0, groups, add_group, total)

    term = jax.eval_shape(lambda block: combine(_entry(tabulate(*block), 0)), _entry(columns, 0))
    zeros = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), term)
    return add_block(0, zeros) if blocks == 1 else lax.fori_loop(0, blocks, add_block, zeros)


def log_product(r: Array, c: Array, w: Array, *derivatives: Array) -> tuple[Array, ...]:
    """S = Σᵢ log(r + c wᵢ) for each element of r and c, which add up to 1, so that a w of 1 adds nothing.

    The sum of logarithms is the logarithm of a product: one multiply-add a term instead of a `log`.
    Given the first and second derivatives of w (n,) in some variable, returns (S, S′, S″); otherwise (S,).
    The running product sheds its exponent after each group of terms. A group strides across the sample,
    so sorted data cannot put all its tiny terms in one. Should a group underflow all the same, S is -inf.
    """
    group = 4 if is_single(r) else 10

    def grouped(column: Array, neutral: float) -> Array:
        return jnp.pad(column, (0, -len(w) % group), constant_values=neutral).reshape(group, -1)

    def multiply(index: Array, carry: tuple) -> tuple:
        shed, *jet = carry
        exponent, rescale = split_exponent(jet[0])
        p, *slopes = (part * rescale for part in jet)  # the derivatives are carried divided by c
        for value, *dw in zip(*(_entry(column, index, 1) for column in columns), strict=True):
            factor = r + c * value
            if slopes:
                p1, p2 = slopes
                slopes = [p1 * factor + p * dw[0], p2 * factor + (2 * c) * p1 * dw[0] + p * dw[1]]
            p = p * factor
        return (shed + exponent, p, *slopes)

    zero = jnp.zeros_like(r)
    columns = (grouped(w, 1), *(grouped(d, 0) for d in derivatives))
    start = (split_exponent(zero + 1)[0], zero + 1, *(zero for _ in derivatives))
    shed, p, *slopes = lax.fori_loop(0, columns[0].shape[1], multiply, start)
    total = log(p) + shed.astype(r.dtype) * math.log(2)
    if not slopes:
        return (total,)
    first = c * slopes[0] / p
    return total, first, c * slopes[1] / p - first * first
