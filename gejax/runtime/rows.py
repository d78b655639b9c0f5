"""Apply a kernel to every row of a batch: the one place for padding, chunks, devices and precision.

A kernel is a pure, hashable function of one row.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import DTypeLike, NDArray

from gejax.numerics.settings import settings
from gejax.runtime import builds, capacity, promotion
from gejax.runtime.builds import Build
from gejax.runtime.capacity import uses_accelerator_form
from gejax.runtime.programs import Layout, program_for
from gejax.runtime.threads import devices, in_parallel, settings_for_a_call, workers
from gejax.runtime.waiting import progress

_CHUNK_VALUES = 2**17  # a few milliseconds of the lightest fits, which hides the cost of a call
_CHUNK_TERMS = 2**24  # the same in terms, for heavier kernels
_BRIEF_TERMS = 10**5  # about a millisecond of a light kernel
_WORTH_OPTIMISING = 10**7  # A light kernel spends as long on this many terms as optimising it would take.
_FEW_POINTS = 4  # XLA runs a kernel for so few on the calling thread, which is several times sooner than on its own.
_WORTH_COMPILING = 10**6  # a batch with this many values gets a kernel that fits it closely
_LEAST_WIDTH = 20
_COMPILING_TERMS = 3e9  # the terms that a tuned kernel sums in the few seconds that compiling another would take
_LEAST_TERMS = 200  # the methods without nodes cost this much for each value, since each of their terms is dearer
_WIDEST_SHARED = 500  # beyond it, padding would cost memory too
_LIGHT_WIDTH, _LIGHT_GROWTH = 64, 4  # light kernels are this wide, and each next one this many times wider
_LIGHT_CHUNK = 32
_ALIGNMENT = 64  # bytes

_array_type: Callable[..., jax.ShapeDtypeStruct] = lru_cache(maxsize=1024)(jax.ShapeDtypeStruct)
_turns = itertools.count()  # so that successive calls start on different devices
_is_compiling_only: ContextVar[bool] = ContextVar("is_compiling_only", default=False)
_shared_width: ContextVar[int] = ContextVar("shared_width", default=0)


class Cost(NamedTuple):
    """What a kernel needs for each value of a row."""

    terms: float
    """The evaluations of a law's function."""
    lanes: int
    """The rows that a CPU does best to run side by side: many if each is light and takes as long as the next."""
    floats: float = 100
    """The working memory on an accelerator."""
    sums: bool = True
    """Whether it sums over the row, or else works elementwise."""
    hardness: float = 1
    """How many times the usual work these rows will take. It chooses a build, and changes no kernel's layout."""


def choose_build(rows: int, width: int, cost: Cost) -> Build:
    if uses_accelerator_form():
        return builds.ACCELERATOR
    if builds.is_small(
        rows if cost.sums else min(rows, 1), rows * max(width, _LIGHT_WIDTH) * cost.terms * cost.hardness
    ):
        return builds.LIGHT
    return builds.TUNED if cost.sums else builds.ELEMENTWISE


def padded_width(n: int, rows: int, build: Build = builds.TUNED, least: int = 0) -> int:
    """The width that rows of n values are padded to: one of few, unless the padding would cost real time."""
    if build is builds.LIGHT:
        return next(width for k in itertools.count() if (width := _LIGHT_WIDTH * _LIGHT_GROWTH**k) >= n)
    n = max(n, least) if build is builds.TUNED else n
    unit = 10 ** int(math.log10(max(n - 1, 1)))
    if n * rows >= _WORTH_COMPILING:
        step = max(10, unit // 10)
        return -(-n // step) * step
    return max(_LEAST_WIDTH, next(k * unit for k in (2, 5, 10) if k * unit >= n))


def widths_to_share(rows_by_size: Mapping[int, int], cost: Cost) -> dict[int, int]:
    """For a job of several sample sizes: a size shares a larger one's kernel if that is quicker than compiling."""
    found: dict[int, int] = {}
    wider = math.inf
    for n, rows in sorted(rows_by_size.items(), reverse=True):
        waste = rows * (wider - n) * max(cost.terms, _LEAST_TERMS)
        wider = found[n] = int(wider) if waste < _COMPILING_TERMS and wider <= _WIDEST_SHARED else n
    return found


@contextmanager
def sharing_width(width: int) -> Iterator[None]:
    """A block in which complete samples get the kernel of this larger size, which their job needs anyway."""
    token = _shared_width.set(width)
    try:
        yield
    finally:
        _shared_width.reset(token)


def shared_width() -> int:
    return _shared_width.get()


def widened(column: NDArray, width: int, fill: float) -> NDArray:
    if column.shape[1] == width:
        return column
    wide = np.full((len(column), width), fill, column.dtype)
    wide[:, : column.shape[1]] = column
    return wide


class _Calls(NamedTuple):
    """How a batch is cut up."""

    lanes: int
    """The rows in a block, which run side by side."""
    size: int
    """The rows that each call is padded to."""
    step: int
    """The rows of the batch in each call."""


def _accelerator_calls(count: int, row_bytes: float) -> _Calls:
    """As few calls as the memory allows, equally full, and the same number for each device."""
    most, sharing = capacity.most_rows(row_bytes, capacity.free_memory()), len(devices())
    calls = sharing * -(-count // (sharing * most))
    step = -(-count // calls)
    size = capacity.padded_rows(step, row_bytes, most)
    return _Calls(size, size, step)


def _plan_calls(count: int, width: int, cost: Cost, build: Build, itemsize: int) -> _Calls:
    if build is builds.ACCELERATOR:
        return _accelerator_calls(count, width * cost.floats * itemsize)
    most = min(_CHUNK_VALUES, _CHUNK_TERMS / cost.terms) / width
    if build is builds.LIGHT:
        size = _LIGHT_CHUNK if most >= _LIGHT_CHUNK else 1
        return _Calls(1, size, _shared_out(count, 1, size))
    lanes = max(1, min(cost.lanes, 2 ** int(math.log2(max(1, builds.BLOCK_VALUES / width)))))
    size = lanes * max(1, int(most / lanes))
    return _Calls(lanes, size, _shared_out(count, lanes, size))


def _shared_out(count: int, lanes: int, size: int) -> int:
    """A batch too small for a full chunk on every thread is shared out all the same."""
    return size if count <= lanes else min(size, lanes * -(-count // (lanes * workers())))


def rows_at_once(count: int, width: int, cost: Cost, build: Build, least: int) -> int:
    """For work that must reduce its results as it goes: the rows that fill each device once, or else `least`."""
    if build is not builds.ACCELERATOR:
        return least
    return len(devices()) * _plan_calls(max(count, 1), width, cost, build, np.dtype(float).itemsize).step


@contextmanager
def compiling_only() -> Iterator[None]:
    """A block in which `map_rows` only makes its kernel ready, and then leaves the block."""
    token = _is_compiling_only.set(True)
    try:
        yield
    except _KernelIsReadyError:
        pass
    finally:
        _is_compiling_only.reset(token)


class _KernelIsReadyError(Exception):
    pass


def map_rows(
    kernel: Callable,
    *rows: Any,
    cost: Cost,
    build: Build | None = None,
    width: int | None = None,
    dtype: DTypeLike = np.float64,
    used: int | None = None,
) -> Any:
    """kernel(*row) for every row, as NumPy arrays, on all cores and devices and in bounded memory.

    `rows` are pytrees of arrays whose first axis is the row. Numbers are cast to `dtype`. With a `width`, each
    (rows, n) array is padded to it with NaN. Kernels are traced on fresh threads, so the caller's JAX settings and
    traces neither matter nor change. Of a lone elementwise row, only the first `used` results are sure to come back.
    """
    leaves, structure = jax.tree.flatten(rows)
    count, found = len(leaves[0]), devices()
    values = width or max((leaf.shape[1] for leaf in leaves if leaf.ndim > 1), default=1)
    build = build or choose_build(count, values, cost)
    lanes, size, step = _plan_calls(max(count, 1), values, cost, build, np.dtype(dtype).itemsize)
    found = found[:1] if build is builds.LIGHT else found
    first_turn = next(_turns)
    too_large: set[int] = set()
    if build is builds.LIGHT and builds.may_be_used_again() and not _is_compiling_only.get():
        # As in the light kernel, each sample has a call's lanes to itself.
        same_kernel = (kernel, structure, values, np.dtype(dtype))
        if promotion.is_promoted(same_kernel, count * values * cost.terms):
            build, size = builds.PROMOTED if cost.sums else builds.ELEMENTWISE, 1 if count == 1 else size
            width = width and min(width, padded_width(leaves[0].shape[1], count))
            if count == 1 and used is not None and used <= _FEW_POINTS:
                leaves = [leaf[:, :_FEW_POINTS] for leaf in leaves]
    if build is builds.LIGHT and values * cost.terms >= _WORTH_OPTIMISING:
        build = builds.OPTIMISED_LIGHT

    def layout(size: int) -> Layout:
        shapes = [(size, width) if width and leaf.ndim == 2 else (size, *leaf.shape[1:]) for leaf in leaves]
        kinds = [leaf.dtype if leaf.dtype in (bool, np.int32, np.uint64) else dtype for leaf in leaves]
        return Layout(structure, tuple(map(_array_type, shapes, kinds)), min(lanes, size))

    def filled(start: int, stop: int, shapes: Layout) -> list[NDArray]:
        return [_fill(leaf[start:stop], shape, shapes.lanes) for leaf, shape in zip(leaves, shapes.leaves, strict=True)]

    def attempt(start: int, stop: int, size: int, device: Any) -> Any:
        shapes = layout(size)
        program = program_for(kernel, shapes, build, device)
        program.prepare()
        if _is_compiling_only.get():
            raise _KernelIsReadyError
        chunk = filled(start, stop, shapes)
        with capacity.one_call_at_a_time(device):
            return program(stop - start, chunk)

    def call(start: int, stop: int, size: int, device: Any) -> Any:
        """A call that runs out of memory is halved, and the batch's other calls do not try that size again."""
        if size not in too_large:
            try:
                return attempt(start, stop, size, device)
            except Exception as error:
                if not capacity.is_out_of_memory(error):
                    raise
                if size == 1:
                    raise MemoryError(f"one sample does not fit in the memory of {device}") from error
                too_large.add(size)
        half = -(-size // 2) if size <= lanes else lanes * max(1, size // lanes // 2)
        return join([call(at, min(at + half, stop), half, device) for at in range(start, max(stop, 1), half)])

    def run(turn: int) -> Any:
        start = starts[turn]
        with settings(dtype):
            part = call(start, min(start + step, count), size, found[(first_turn + turn) % len(found)])
        advance(min(step, count - start))
        return part

    if count <= size and count * values * cost.terms < _BRIEF_TERMS and len(found) == 1 and found[0].platform == "cpu":
        # Starting a thread would take longer than this call. Nothing is traced, so the caller's own thread will do.
        shapes = layout(size)
        if (program := program_for(kernel, shapes, build, found[0])).has_run and not _is_compiling_only.get():
            try:
                with settings_for_a_call(dtype):
                    return program(count, filled(0, count, shapes))
            except Exception as error:
                if not capacity.is_out_of_memory(error):  # That is left to the halving below.
                    raise

    starts = range(0, max(count, 1), step)
    with progress(getattr(kernel, "title", "working"), count) as advance:
        parts = in_parallel(run, range(len(starts)))
    leaves.clear()  # `call` refers to itself, so it would hold the rows until Python next collects its garbage.
    return join(parts)


def _fill(part: NDArray, shape: jax.ShapeDtypeStruct, lanes: int) -> NDArray:
    """The last block is filled up with copies of its first row, which take no longer than that row does."""
    if part.shape == shape.shape:
        return np.ascontiguousarray(part, shape.dtype)
    chunk, used = _aligned(shape), len(part)
    if part.shape[1:] != shape.shape[1:] or not used:
        chunk[: used or None] = np.nan if chunk.dtype.kind == "f" else 0
    chunk[tuple(map(slice, part.shape))] = part
    chunk[used : used + -used % lanes] = chunk[used - used % lanes if used % lanes else 0]
    return chunk


def _aligned(shape: jax.ShapeDtypeStruct) -> NDArray:
    """An empty array that a CPU's kernel can read in place. JAX would copy any other, unused rows and all."""
    size = shape.size * shape.dtype.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(shape.dtype).reshape(shape.shape)


def join(parts: list[Any]) -> Any:
    """Pytrees of rows, one after another."""
    return parts[0] if len(parts) == 1 else jax.tree.map(lambda *columns: np.concatenate(columns), *parts)
