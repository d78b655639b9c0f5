"""Sums over a sample at many nodes at once.

The terms are written once, elementwise. How they are added up is a `Form`, which the runtime chooses for its
platform while a kernel is traced. A form changes only the order of the additions, unless it condenses.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.numerics.arrays import Tree, add, is_single
from gejax.numerics.jets import Jet, Moments, log_jet, multiply
from gejax.numerics.loops import varying_like

Result = TypeVar("Result")
VECTOR = 8  # the float64 values in the widest vector register
_MOST_SINGLE_FACTORS = 4  # a longer product could leave the range of float32


class Form(NamedTuple):
    block: int | None = None
    """The most values that are summed at once; None for the whole sample."""
    factors: int = 1
    """The most factors that share one logarithm in `log_product`."""
    unrolled: bool = False
    """Add a block's terms one by one, as whole vectors of nodes, and not by a reduction."""
    aligned: bool = False
    """Whether a sample is padded to whole vectors before a search; see `aligned`."""
    condenses: bool = False
    """Whether a few weighted values may stand for the sample; see `condensed`."""


Chooser = Callable[[Callable[[Form], Any]], Any]
"""Given a computation as a function of its form, the result in the right form."""

_chooser: ContextVar[Chooser] = ContextVar("chooser", default=lambda compute: compute(Form()))


@contextmanager
def choosing(chooser: Chooser) -> Iterator[None]:
    """Set the form of the sums that are traced in this block."""
    token = _chooser.set(chooser)
    try:
        yield
    finally:
        _chooser.reset(token)


def in_form(compute: Callable[[Form], Result]) -> Result:
    return _chooser.get()(compute)


def sum_together(tree: Tree) -> Tree:
    """Sum each leaf over its last axis, in one loop that computes what the leaves share only once."""
    leaves, structure = jax.tree.flatten(tree)
    leaves = jnp.broadcast_arrays(*leaves)
    zeros = [jnp.zeros((), leaf.dtype) for leaf in leaves]
    return structure.unflatten(lax.reduce(leaves, zeros, add, (leaves[0].ndim - 1,)))  # type: ignore[attr-defined]


def sum_terms(term: Callable[[Any, Any], Tree], at: Any, columns: Any, *, paired: bool = False) -> Tree:
    """Σᵢ term(at, columnsᵢ) at each node. `at` holds arrays (nodes,), and `columns` arrays (n,).

    The first column is padded with its last value and the others with zeros, so a term must vanish with them.
    If `paired`, a term sees each column's neighbours along its last axis, and returns one value fewer.
    """
    return in_form(lambda form: _sum_terms(form, term, at, columns, int(paired)))


def _sum_terms(form: Form, term: Callable, at: Any, columns: Any, overlap: int) -> Any:
    (first, *rest), structure = jax.tree.flatten(columns)
    n = len(first) - overlap
    unrolled = form.unrolled and not overlap
    most = form.block if form.block and unrolled == form.unrolled else n
    blocks = -(-n // most)
    size = -(-n // blocks)
    size += -size % VECTOR if form.block and not unrolled and size > VECTOR else 0
    if extra := blocks * size - n:
        first, rest = jnp.pad(first, (0, extra), "edge"), [jnp.pad(column, (0, extra)) for column in rest]

    def total(*block: Array) -> Any:
        if not unrolled:
            return sum_together(term(jax.tree.map(lambda a: a[..., None], at), structure.unflatten(block)))  # type: ignore[attr-defined]
        terms = term(at, structure.unflatten([column[:, None] for column in block]))  # type: ignore[attr-defined]
        return jax.tree.map(lambda table: reduce(jnp.add, table), terms)

    if blocks == 1:
        return total(first, *rest)
    total = jax.jit(total)  # traced once, for its structure and for the loop

    def block(index: Any) -> list[Array]:
        return [lax.dynamic_slice_in_dim(column, index * size, size + overlap) for column in (first, *rest)]

    zeros = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(total, *block(0)))
    return lax.fori_loop(
        0, blocks, lambda i, sums: add(sums, total(*block(i))), varying_like(jax.tree.leaves(at)[0], zeros)
    )


def log_product(
    factor: Callable[[Any, Any], Jet], at: Any, columns: tuple[Array, ...], counts: Array | None = None
) -> Jet:
    """Σᵢ countsᵢ log factor(at, columnsᵢ), with its derivatives. The factor must be 1 where the first
    column is 1 and the others are 0.

    Without counts, a sum of logarithms is the logarithm of a product: multiply-adds in place of most of the logs.
    A group of factors strides across the sample, so sorted data cannot put all its tiny terms in one. Should a
    group underflow all the same, the sum is -inf.
    """

    def logarithm(product: Jet) -> Jet:
        inverse = 1 / product.value
        relative = jax.tree.map(lambda part: part * inverse, Moments(product.gradient, product.hessian))
        return log_jet(jnp.log(product.value), relative)

    def counted(at: Any, both: tuple) -> Jet:
        return jax.tree.map(lambda part: both[1] * part, logarithm(factor(at, both[0])))

    def grouped(form: Form) -> Jet:
        form, groups, size = _grouping(form, columns[0])
        extra = (0, size * groups - len(columns[0]))
        padded = [jnp.pad(column, extra, constant_values=place == 0) for place, column in enumerate(columns)]
        tables = tuple(column.reshape(size, groups) for column in padded)
        rows = [jax.tree.map(lambda table, i=i: table[i], tables) for i in range(size)]
        one = jax.jit(factor)

        def term(at: Any, rows: list) -> Jet:
            return logarithm(reduce(multiply, (one(at, row) for row in rows)))

        return _sum_terms(form, term, at, rows, 0)

    return in_form(grouped) if counts is None else sum_terms(counted, at, (columns, counts))


def _grouping(form: Form, column: Array) -> tuple[Form, int, int]:
    """For `log_product`: the form of the sum over the groups, their number, and the factors in each."""
    n, most = len(column), min(form.factors, _MOST_SINGLE_FACTORS) if is_single(column) else form.factors
    block = form.block and (VECTOR if form.unrolled else max(VECTOR, form.block // most // VECTOR * VECTOR))
    groups = VECTOR * -(-n // (VECTOR * most))
    groups += -groups % block if block and groups > block else 0  # whole blocks, so that no column is padded again
    return form._replace(block=block), groups, -(-n // groups)


def aligned(columns: Tree) -> Tree:
    """A sample's columns, with as many zeros at their ends as `log_product` would add.

    XLA does not vectorise a loop that ends by padding its result.
    """

    def in_this(form: Form) -> Tree | None:
        first = jax.tree.leaves(columns)[0]
        extra = math.prod(_grouping(form, first)[1:]) - len(first)
        return jax.tree.map(lambda column: jnp.pad(column, (0, extra)), columns) if form.aligned else None

    return in_form(in_this) or columns
