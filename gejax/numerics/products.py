"""Sums of logarithms, taken as the logarithm of a product: one multiply-add a term instead of a `log`."""

import math

import jax.numpy as jnp
from jax import Array, lax

from gejax.numerics.special import is_single, log, split_exponent


def largest_factor(r: Array) -> float:
    """The largest r for which `log_product` cannot overflow."""
    return 1e8 if is_single(r) else 1e29


def log_product(r: Array, mask: Array, w: Array, *derivatives: Array) -> tuple[Array, ...]:
    """S = Σᵢ maskᵢ log(r + wᵢ) for each element of r, where mask (n,) is 0 or 1.

    Given the first and second derivatives of w (n,) in some variable, returns (S, S′, S″); otherwise (S,).
    The running product sheds its exponent after each group of terms. A group strides across the sample,
    so sorted data cannot put all its tiny terms in one. Should a group underflow all the same, S is -inf.
    """
    group = 4 if is_single(r) else 10
    padding = -len(w) % group

    def grouped(column: Array, neutral: float) -> Array:
        column = jnp.where(mask > 0, column, neutral)
        return jnp.pad(column, (0, padding), constant_values=neutral).reshape(group, -1)

    def multiply(index: Array, carry: tuple) -> tuple:
        terms = (
            lax.dynamic_index_in_dim(column, index, 1, False, allow_negative_indices=False)
            for column in columns
        )
        shed, *jet = carry
        exponent, rescale = split_exponent(jet[0])
        p, *slopes = (part * rescale for part in jet)
        for keep, value, *dw in zip(*terms, strict=True):
            factor = keep * r + value
            if slopes:
                p1, p2 = slopes
                slopes = [p1 * factor + p * dw[0], p2 * factor + p1 * (2 * dw[0]) + p * dw[1]]
            p = p * factor
        return (shed + exponent, p, *slopes)

    zero = jnp.zeros_like(r)
    columns = (grouped(mask, 0), grouped(w, 1), *(grouped(d, 0) for d in derivatives))
    start = (split_exponent(zero + 1)[0], zero + 1, *(zero for _ in derivatives))
    shed, p, *slopes = lax.fori_loop(0, columns[0].shape[1], multiply, start)
    total = log(p) + shed.astype(r.dtype) * math.log(2)
    if not slopes:
        return (total,)
    first = slopes[0] / p
    return total, first, slopes[1] / p - first * first
