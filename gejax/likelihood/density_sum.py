"""Σ log g over the exact failures, with its derivatives, for a family that has no `fast_sum`."""

from functools import partial

import jax
import jax.numpy as jnp

from gejax.families import Family
from gejax.families.family import has_fast_sum, has_upper_end, is_built_in
from gejax.likelihood.sample import Exact
from gejax.numerics.arrays import Elementwise, Flag, Nodes
from gejax.numerics.condensed import TOLERANCE, Condensed, condense
from gejax.numerics.jets import Jet, chain
from gejax.numerics.loops import replaced_if
from gejax.numerics.powers import with_powers_by_logarithms
from gejax.numerics.sums import sum_terms

_KEPT_GAPS = 8  # The least gaps are far apart in their logarithms. Without them the rest span about half the range.
_SLOPE_TOLERANCE = 10 * TOLERANCE  # Differentiating a Chebyshev series multiplies its late coefficients by so much.


def condensed_failures(family: Family, exact: Exact | None) -> Condensed | None:
    """A few weighted gaps to stand for the failures, where they may serve. Find them once, outside any search."""
    if exact is None:
        return None
    if has_fast_sum(family):
        return condense(exact.gaps, exact.weights)
    # Trying the few in vain costs a fifth more. An upper end puts a singularity just beyond the largest gap, which they
    # would never resolve, and a built-in family says whether its poles keep far enough away.
    if has_upper_end(family) or (is_built_in(family) and not family.is_analytic):
        return None
    return condense(exact.gaps, exact.weights, _KEPT_GAPS)


def density_sum(family: Family, exact: Exact, few: Condensed | None, u: Jet, shape: Jet, rate: Jet) -> Jet:
    """Σᵢ weightsᵢ log g(u + gapsᵢ × rate; shape) at each node: from the `few` if they pass two checks, or in full."""
    logpdf = with_powers_by_logarithms(family.standard_logpdf)

    def term(u: Jet, column: tuple) -> Jet:
        gaps, weights = column
        return chain(lambda u, shape, rate: weights * logpdf(u + gaps * rate, shape), u, shape, rate)

    whole = partial(sum_terms, term, u, (exact.gaps, exact.weights))
    if few is None:
        return whole()

    def probed(u: Jet, column: tuple) -> tuple[Jet, tuple[Elementwise, ...]]:
        gaps, weights, probe = column
        each = chain(lambda u, shape, rate: logpdf(u + gaps * rate, shape), u, shape, rate)
        last = tuple(jnp.where(probe != 0, probe * part, 0) for part in (each.value, *each.gradient))
        return jax.tree.map(lambda part: weights * part, each), last

    def is_small(error: Nodes, total: Nodes, tolerance: float) -> Flag:
        """A total may pass through 0, as a gradient does at the maximum, so each term counts as at least 1."""
        return jnp.all(jnp.abs(error) <= tolerance * (jnp.abs(total) + exact.weights.sum()))

    # The first check is that the Chebyshev series of the terms, and of their gradients, have converged.
    sums, (last, *last_slopes) = sum_terms(probed, u, (few.gaps, few.weights, few.probe))
    resolved = few.is_narrow & is_small(last, sums.value, TOLERANCE)
    for error, total in zip(last_slopes, sums.gradient, strict=True):
        resolved &= is_small(error, total, _SLOPE_TOLERANCE)
    if not family.is_analytic:
        # A narrow bump in a density could lie unseen between the few, so the middle node is also summed in full.
        middle = slice(len(u.value) // 2, len(u.value) // 2 + 1)

        def value(u: Elementwise, column: tuple) -> Elementwise:
            return column[1] * logpdf(u + column[0] * rate.value, shape.value)

        in_full = sum_terms(value, u.value[middle], (exact.gaps, exact.weights))
        resolved &= is_small(sums.value[middle] - in_full, in_full, TOLERANCE)
    return replaced_if(~resolved, whole, sums)
