"""Run a function of one sample on a whole batch, a block of samples at a time, inside the caller's own program.

`jax.vmap` alone would give every intermediate array the whole batch's size. That leaves a CPU's cache, needs memory
without bound, and makes every sample wait for the slowest. So the function is wrapped in a JAX primitive, which is an
operation that states its own rule for each transformation:

- `vmap` only adds an axis to its operands, however deeply it is nested;
- a derivative runs the same blocks on the function together with its Jacobian, and is then a product with that;
- a result that the caller does not use is dropped, with its row of the Jacobian;
- compiling traces the function, once, in the form and the blocks that suit the platform.

`experiments/benchmarks/run.py derivatives traced_fits` would show if this stopped helping.
"""

import gc
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive

from gejax.numerics.loops import varying_like
from gejax.runtime import builds
from gejax.runtime.builds import Build
from gejax.runtime.sharding import on_each_shard

_ACCELERATOR_FLOATS = 2**29  # A block's working arrays take at most 4 GB on an accelerator.
# A Jacobian costs one pass for each input, or one for each output. With more of both it is not worth making.
_FEW_INPUTS, _FEW_OUTPUTS = 8, 64
_JACOBIAN_LANES = 4  # More would be no quicker, and XLA would take longer to unroll their loops.
_JACOBIAN_MEMORY = 4  # A Jacobian needs about this many times the function's own working memory.


Places = tuple[int, ...]


class Blocking(NamedTuple):
    """How a function is best run on a batch."""

    lanes: int = 32
    """The most samples that a CPU runs side by side."""
    floats: float = 100
    """The working memory on an accelerator, for each value of a sample."""
    cpu_build: Build = builds.IN_CALLERS_PROGRAM


def in_blocks(f: Callable, *arguments: Any, blocking: Blocking = Blocking(), results: Any = None) -> Any:  # noqa: B008
    """f(*arguments) for one sample. Apply `jax.vmap` to this for a batch, and `jax.grad` for derivatives.

    Args:
        f: A pure function of pytrees of arrays. It must not close over traced values.
        arguments: Those pytrees.
        blocking: How large a block should be.
        results: A pytree with the shapes and types of f's results, if they are known. That spares tracing f twice.
    """
    if builds.chosen_form() == "plain":
        return builds.built(f, builds.PLAIN)(*jax.tree.map(jnp.asarray, arguments))
    _register_rules()
    leaves, structure = jax.tree.flatten(arguments)
    operands = [jnp.asarray(leaf, jnp.result_type(leaf)) for leaf in leaves]
    wanted, result_structure = jax.tree.flatten(jax.eval_shape(f, *arguments) if results is None else results)

    def chosen_results(chosen: Places, *leaves: Array) -> list[Array]:
        found = jax.tree.leaves(f(*jax.tree.unflatten(structure, leaves)))
        return [found[j] for j in chosen]

    task = _Task(
        chosen_results,
        tuple(range(len(wanted))),
        tuple(operand.ndim for operand in operands),
        tuple(jax.ShapeDtypeStruct(result.shape, result.dtype) for result in wanted),
        blocking,
        builds.forces_accelerator_form(),
        jax.enable_x64.value,
    )
    return jax.tree.unflatten(result_structure, _bind(task, operands))


@dataclass(frozen=True)
class _Task:
    """A function from arrays to a list of arrays.

    Each operand has the batch's axes in front of its own `rank`. It may have length 1 along any of them.
    """

    f: Callable[..., list[Array]]
    """Of the places of the results that are wanted, and then the operands."""
    chosen: Places
    ranks: tuple[int, ...]
    results: tuple[jax.ShapeDtypeStruct, ...]
    blocking: Blocking
    accelerator_form: bool
    x64: bool

    def __call__(self, *operands: Array) -> list[Array]:
        return self.f(self.chosen, *operands)

    def only(self, places: Sequence[int]) -> "_Task":
        return replace(
            self, chosen=tuple(self.chosen[j] for j in places), results=tuple(self.results[j] for j in places)
        )

    def batches(self, operands: Sequence[Any]) -> list[tuple[int, ...]]:
        return [operand.shape[: operand.ndim - rank] for operand, rank in zip(operands, self.ranks, strict=True)]

    def batch(self, operands: Sequence[Any]) -> tuple[int, ...]:
        return np.broadcast_shapes(*self.batches(operands))

    def __repr__(self) -> str:
        return f"<{self.blocking.lanes} samples at a time>"


_primitive = Primitive("gejax_in_blocks")
_primitive.multiple_results = True


def _bind(task: _Task, operands: Sequence[Array]) -> list[Array]:
    def on_one_shard(*operands: Array) -> list[Array]:
        # Under `shard_map`, the results vary across devices if any operand does, so all are made to vary alike.
        anywhere = sum(jnp.zeros_like(operand, np.float32, shape=()) for operand in operands)
        return _primitive.bind(*varying_like(jnp.asarray(anywhere), operands), task=task)

    return on_each_shard(on_one_shard, operands, task.batches(operands))


@_primitive.def_impl
def _run_now(*operands: Array, task: _Task) -> list[Array]:
    with jax.disable_jit(False):
        return jax.jit(partial(_primitive.bind, task=task))(*operands)


@_primitive.def_abstract_eval
def _result_types(*operands: Any, task: _Task) -> list[Any]:
    batch, first = task.batch(operands), operands[0]
    whole = first.sharding.update(spec=jax.sharding.PartitionSpec())
    return [
        first.update(shape=batch + result.shape, dtype=result.dtype, weak_type=False, sharding=whole)
        for result in task.results
    ]


def _add_batch_axis(operands: Sequence[Array], axes: Sequence[int | None], *, task: _Task) -> tuple[list, list[int]]:
    moved = [a[None] if axis is None else jnp.moveaxis(a, axis, 0) for a, axis in zip(operands, axes, strict=True)]
    return _bind(task, moved), [0] * len(task.results)


def _drop_unused(used: list[bool], *others: Any) -> tuple[list[bool], Any]:
    equation = others[-1]  # Newer versions of JAX pass another argument before it.
    places = np.flatnonzero(used).tolist()
    task, results = equation.params["task"].only(places), [equation.outvars[j] for j in places]
    if not all(used):
        equation = equation.replace(params={"task": task}, outvars=results) if places else None
    return [bool(places)] * len(task.ranks), equation


def _differentiate(operands: Sequence[Array], tangents: Sequence[Any], *, task: _Task) -> tuple[list, list]:
    """The results and their tangents. The product is linear, so JAX can transpose it for reverse mode."""
    from jax.interpreters import ad

    moving = tuple(i for i, tangent in enumerate(tangents) if type(tangent) is not ad.Zero)
    real = tuple(j for j, result in enumerate(task.results) if jnp.issubdtype(result.dtype, jnp.floating))
    axes = len(task.batch(operands))
    shapes = [operands[i].shape[axes:] for i in moving]
    inputs, outputs = sum(map(math.prod, shapes)), sum(task.results[j].size for j in real)
    if inputs > _FEW_INPUTS and outputs > _FEW_OUTPUTS:
        return _differentiate_directly(task, operands, moving, [tangents[i] for i in moving])

    pairs = [(task.results[j], shape) for j in real for shape in shapes]
    extended = replace(
        task,
        f=partial(_with_jacobian, task, moving, real, inputs),
        chosen=tuple(range(len(task.results) + len(pairs))),
        results=(*task.results, *(jax.ShapeDtypeStruct(r.shape + shape, r.dtype) for r, shape in pairs)),
        blocking=Blocking(
            min(task.blocking.lanes, _JACOBIAN_LANES), _JACOBIAN_MEMORY * task.blocking.floats, builds.FOR_DERIVATIVES
        ),
    )
    found = _bind(extended, operands)
    results, jacobians = found[: len(task.results)], iter(found[len(task.results) :])
    changes: list[Any] = [ad.Zero(jax.typeof(result).to_tangent_aval()) for result in results]
    for j in real:
        own = range(axes, results[j].ndim)
        products = [next(jacobians) * jnp.expand_dims(tangents[i], own) for i in moving]
        first, *rest = (product.sum(range(results[j].ndim, product.ndim)) for product in products)
        changes[j] = sum(rest, first).astype(results[j].dtype)
    return results, changes


def _with_jacobian(task: _Task, moving: Places, real: Places, inputs: int, chosen: Places, *operands: Array) -> list:
    """Some of: the task's results, and then the derivative of each `real` one in each `moving` operand."""
    entries = [*((j, None) for j in range(len(task.results))), *((j, i) for j in real for i in range(len(moving)))]
    entries = [entries[place] for place in chosen]
    needed, differentiated = sorted({j for j, _ in entries}), {j for j, i in entries if i is not None}
    if not differentiated:
        return task.only(needed)(*operands)

    def some_results(values: list[Array]) -> tuple[dict[int, Array], dict[int, Array]]:
        results = dict(zip(needed, task.only(needed)(*_replaced(operands, moving, values)), strict=True))
        return {j: results[j] for j in differentiated}, results

    def entry(j: int, i: int | None) -> Array:
        """A result that is NaN already says that there is no answer. Its derivative is 0, so that a caller who masks
        it does not get NaN in a parameter that the other samples share."""
        if i is None:
            return results[j]
        return jnp.where(jnp.expand_dims(jnp.isnan(results[j]), range(results[j].ndim, rows[j][i].ndim)), 0, rows[j][i])

    jacobian = jax.jacfwd if inputs < sum(task.results[j].size for j in differentiated) else jax.jacrev
    rows, results = jacobian(some_results, has_aux=True)([operands[i] for i in moving])
    return [entry(j, i) for j, i in entries]


def _differentiate_directly(
    task: _Task, operands: Sequence[Array], moving: tuple[int, ...], tangents: list[Array]
) -> tuple[list, list]:
    """JAX's own derivative of the loop over the samples, which reverse mode runs again and does not store."""
    one_at_a_time = replace(task, f=jax.checkpoint(task.f, static_argnums=0), blocking=task.blocking._replace(lanes=1))

    def run(*values: Array) -> list[Array]:
        return _run(*_replaced(operands, moving, values), task=one_at_a_time, on_cpu=False)

    return jax.jvp(run, [operands[i] for i in moving], tangents)


def _replaced(values: Sequence[Array], places: tuple[int, ...], new: Sequence[Array]) -> list[Array]:
    return [new[places.index(i)] if i in places else value for i, value in enumerate(values)]


def _run(*operands: Array, task: _Task, on_cpu: bool) -> list[Array]:
    batch, batches = task.batch(operands), task.batches(operands)
    tables = [a.reshape(math.prod(own), *a.shape[len(own) :]) for a, own in zip(operands, batches, strict=True)]
    rows, values = math.prod(batch), max(math.prod(table.shape[1:]) for table in tables)
    if not rows:
        return [jnp.zeros(batch + result.shape, result.dtype) for result in task.results]
    if on_cpu and not task.accelerator_form:
        build, most = task.blocking.cpu_build, min(task.blocking.lanes, builds.BLOCK_VALUES // values)
    else:
        build, most = builds.ACCELERATOR, int(_ACCELERATOR_FLOATS / (values * task.blocking.floats))
    blocks = -(-rows // max(most, 1))
    lanes = -(-rows // blocks)

    def by_lane(column: Array) -> Array:
        """Neighbouring rows take turns in one lane, so a batch that is sharded by rows stays sharded by lanes."""
        filled = jnp.pad(column, [(0, lanes * blocks - rows)] + [(0, 0)] * (column.ndim - 1), "edge")
        return filled.reshape(lanes, blocks, *column.shape[1:])

    def reader(table: Array, own: tuple[int, ...]) -> Callable[[Array | int], Array]:
        """An operand that is repeated along some of the batch's axes is looked up by its row numbers, not copied."""
        if len(table) == 1:
            return lambda _: table[0]
        if len(table) == rows:
            return partial(lax.dynamic_index_in_dim, by_lane(table), axis=1, keepdims=False)
        numbers = by_lane(jnp.broadcast_to(jnp.arange(len(table)).reshape(own), batch).ravel())
        return lambda block: table[numbers[:, block]]

    def on_lanes(*given: Array) -> list[Array]:
        if lanes > 1:
            return jax.vmap(task, [0 if len(table) > 1 else None for table in tables])(*given)
        one = (a[0] if len(table) > 1 else a for a, table in zip(given, tables, strict=True))
        return [result[None] for result in task(*one)]

    def step(block: Array | int, found: list[Array]) -> list[Array]:
        parts = builds.built(on_lanes, build, lanes)(*(read(block) for read in readers))
        pairs = zip(found, parts, strict=True)
        return [lax.dynamic_update_index_in_dim(whole, part.astype(whole.dtype), block, 1) for whole, part in pairs]

    # This runs when the program is compiled, which may be outside the block in which the caller chose a precision.
    with (
        jax.enable_x64(task.x64),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision("highest"),  # A GPU would otherwise keep three digits of a float32 product.
        _without_collecting(),
    ):
        readers = list(map(reader, tables, batches))
        empty = varying_like(tables[0], [jnp.zeros((lanes, blocks, *r.shape), r.dtype) for r in task.results])
        found = step(0, empty) if blocks == 1 else lax.fori_loop(0, blocks, step, empty)
        return [part.reshape(lanes * blocks, *part.shape[2:])[:rows].reshape(batch + part.shape[2:]) for part in found]


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Tracing makes very many objects and no garbage, so Python's collector would waste a seventh of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _register_rules() -> None:
    """These are the parts of JAX that change most, so the plain form never imports them."""
    from jax.interpreters import ad, batching, mlir, partial_eval

    batching.primitive_batchers[_primitive] = _add_batch_axis
    ad.primitive_jvps[_primitive] = _differentiate
    partial_eval.dce_rules[_primitive] = _drop_unused
    for platform in (None, "cpu"):
        lowering = mlir.lower_fun(partial(_run, on_cpu=platform == "cpu"), multiple_results=True)
        mlir.register_lowering(_primitive, lowering, platform=platform)
