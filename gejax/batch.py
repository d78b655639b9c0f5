"""The one place for padding, chunks, threads, devices and precision.

A kernel is a pure, hashable function of one row. It is compiled once for a chunk of fixed size. Inside a chunk
it is mapped over small blocks of rows, because every lane of a `vmap` waits for the slowest. The number of
blocks is a run-time value, so one sample and ten thousand resamples share one compilation.
"""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import DTypeLike, NDArray

_CHUNK_VALUES = 2**17
_BLOCK_VALUES = 6400  # what a block's working arrays can hold and stay in cache
_ACCELERATOR_VALUES = 2**20
_WORTH_COMPILING = 10**6  # a batch with this many values gets a kernel that fits it closely
# Chunks already keep every core busy, so XLA's own splitting of each loop would only add hand-overs.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def settings(dtype: DTypeLike = np.float64) -> Iterator[None]:
    """The JAX settings that the kernels assume, for this thread only. Safe only outside any JAX trace."""
    with (
        jax.enable_x64(np.dtype(dtype) == np.float64),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def padded_width(n: int, rows: int) -> int:
    """The width that rows of n values are padded to: one of few, unless the padding would cost real time."""
    if n <= 1:
        return 1
    unit = 10 ** int(math.log10(n - 1))
    if n * rows >= _WORTH_COMPILING:
        step = max(10, unit // 10)
        return -(-n // step) * step
    return max(20, next(k * unit for k in (2, 5, 10) if k * unit >= n))


def over_blocks(kernel: Callable, lanes: int, blocks: Array, *chunk: Any) -> Any:
    """Apply the kernel to the first `blocks` × `lanes` rows of a chunk."""
    mapped = jax.jit(jax.vmap(kernel))  # traced once, for its structure and for the loop
    stacked = jax.tree.map(lambda a: a.reshape(-1, lanes, *a.shape[1:]), chunk)
    count = len(jax.tree.leaves(stacked)[0])
    one = jax.eval_shape(mapped, *jax.tree.map(lambda a: a[0], stacked))

    def block(index: Array, results: Any) -> Any:
        result = mapped(*jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, index, 0, False), stacked))
        return jax.tree.map(lambda a, r: lax.dynamic_update_index_in_dim(a, r, index, 0), results, result)

    results = lax.fori_loop(0, blocks, block, jax.tree.map(lambda r: jnp.zeros((count, *r.shape), r.dtype), one))
    return jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), results)


def _release_freed_memory() -> None:
    """glibc keeps what each compiling thread has freed, which over a study comes to a gigabyte."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Program:
    """A kernel for one layout on one device, compiled by the first thread to need it."""

    def __init__(self, kernel: Callable, lanes: int, device: Any, layout: Any) -> None:
        self._function, self._device = jax.jit(partial(over_blocks, kernel, lanes)), device
        self._lock = threading.Lock()
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            if self._compiled is None:
                options: Any = _CPU_OPTIONS if self._device.platform == "cpu" else None
                self._compiled = self._function.lower(*jax.device_put(arguments, self._device)).compile(options)
                _release_freed_memory()
        return self._compiled(*arguments)


_programs, _programs_lock = lru_cache(maxsize=256)(_Program), threading.Lock()


def _devices() -> list:
    chosen = jax.config.values["jax_default_device"]
    if chosen is None:
        return list(jax.local_devices())
    return list(jax.local_devices(backend=chosen)) if isinstance(chosen, str) else [chosen]


def _layout(count: int, width: int, lanes: int, blocks: int, platform: str) -> tuple[int, int]:
    """The rows in a block and in a chunk."""
    if platform != "cpu":
        lanes = max(1, min(32 ** math.ceil(math.log(count, 32)), _ACCELERATOR_VALUES * lanes // (32 * width)))
        return lanes, lanes
    lanes = max(1, min(lanes, _BLOCK_VALUES // width))
    return lanes, lanes * max(1, min(blocks, _CHUNK_VALUES // (lanes * width)))


def map_rows(
    kernel: Callable, *rows: Any, lanes: int = 32, blocks: int = 64, dtype: DTypeLike = np.float64, padded: bool = True
) -> Any:
    """kernel(*row) for every row, as NumPy arrays, on all cores and devices and in bounded memory.

    `rows` are pytrees of arrays (count,) and (count, n). Numbers are cast to `dtype` and padded with NaN, and
    masks with False; results that follow n keep that padding. A chunk is at most `blocks` × `lanes` rows.
    The work runs on fresh threads, so the caller's JAX settings and traces neither matter nor change.
    """
    structure: Any = jax.tree.structure(rows)
    leaves = jax.tree.leaves(rows)
    count = len(leaves[0])
    width = max((a.shape[1] for a in leaves if a.ndim > 1), default=1)
    width = padded_width(width, count) if padded else width
    devices = _devices()
    lanes, size = _layout(max(count, 1), width, lanes, blocks, devices[0].platform)
    layout = (structure, size, width, np.dtype(dtype), tuple((a.ndim, a.dtype == bool) for a in leaves))
    results: list[NDArray] = []
    kinds: list[Any] = []
    allocating = threading.Lock()

    def pad(part: NDArray) -> NDArray:
        shape = (size, width)[: part.ndim]
        if part.dtype == bool:
            filled = np.zeros(shape, bool)
        elif part.shape == shape:
            return np.ascontiguousarray(part, dtype)
        else:
            filled = np.full(shape, np.nan, dtype)
        filled[tuple(map(slice, part.shape))] = part
        return filled

    def run(start: int) -> None:
        used = min(size, count - start)
        with _programs_lock:
            program = _programs(kernel, lanes, devices[start // size % len(devices)], layout)
        with settings(dtype):
            chunk = structure.unflatten([pad(a[start : start + size]) for a in leaves])
            parts, kind = jax.tree.flatten(program(np.int32(-(-used // lanes)), *chunk))
            parts = [np.asarray(part)[:used] for part in parts]
        with allocating:
            if not kinds:
                kinds.append(kind)
                results.extend(np.empty((count, *part.shape[1:]), part.dtype) for part in parts)
        for result, part in zip(results, parts, strict=True):
            result[start : start + used] = part

    starts = range(0, max(count, 1), size)
    with ThreadPoolExecutor(min(len(starts), max(cores(), len(devices))), "gejax") as pool:
        list(pool.map(run, starts))
    return kinds[0].unflatten(results)
