"""`simulate`: plan the missing chunks, run them on threads or on Dask, and store each as it arrives."""

import numbers
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import Progress

from gejax.batch import cores
from gejax.families import Family, get_family
from gejax.files import write_atomically
from gejax.inference.percentile import as_max_shape
from gejax.inputs import as_integer, as_seed, interval_tails
from gejax.status import FitWarning
from gejax.study.chunks import Chunk, Columns, compute
from gejax.study.design import MAX_REPLICATIONS, Method, OwnEstimator, Population, Series, as_grid, as_methods, listed
from gejax.study.manifest import describe
from gejax.study.results import Study
from gejax.study.store import writing
from gejax.text import spreadsheet_safe

_CHUNK_VALUES = 900_000


def simulate(
    family: str | Family = "ge",
    shapes: Any = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0),
    sizes: Any = (20, 50, 100, 200),
    methods: Any = ("lpf",),
    replications: int = 10_000,
    seed: int = 0,
    out: str | os.PathLike | None = None,
    *,
    max_shape: float | None = 12.0,
    censoring: float = 0.0,
    intervals: Any = (),
    level: float = 0.95,
    n_resamples: int = 1_000,
    workers: int | None = None,
    client: Any = None,
    chunk_size: int = 2_500,
    progress: bool | None = None,
) -> Study:
    """Fit samples of scale 1 and location 0 by each method, in each cell of shapes × sizes.

    A replication depends only on the seed, its cell and its index, and every method sees the same samples.

    Args:
        methods: names of `gejax.fit`'s methods, "lpf-conditional", or JAX functions from one sample to
            (shape, scale, loc). A mapping gives such functions their names.
        out: a folder for the results. Running again resumes or extends the study in it.
        max_shape: the paper's cut-off β_U, or None.
        censoring: the expected share of units that are censored at random.
        intervals: "calibrated", "bootstrap" or both, for `Study.coverage` at `level`. Each bootstrap takes
            `n_resamples`.
        workers: the number of chunks at work on threads; by default, one for each core.
        client: a `dask.distributed.Client` to run the chunks on instead.
        chunk_size: the most replications in one chunk.
        progress: whether to show a bar on standard error; by default, if that is a terminal.
    """
    if not (isinstance(censoring, numbers.Real) and 0 <= float(censoring) < 1):
        raise ValueError(f"censoring must be a share from 0 up to 1, such as 0.3, not {censoring!r}")
    if client is not None and not hasattr(client, "get_executor"):
        raise ValueError(f"client must be a dask.distributed.Client, not {client!r}")
    population = Population(get_family(family), as_seed(seed), float(censoring))
    grid, chosen, cut = as_grid(shapes, sizes), as_methods(methods, population), as_max_shape(max_shape)
    count = as_integer(replications, "replications", 1, MAX_REPLICATIONS)
    size = as_integer(chunk_size, "chunk_size", 1, MAX_REPLICATIONS)
    threads = cores() if workers is None else as_integer(workers, "workers", 1, 4096)
    measures = [(), *_interval_kinds(intervals, level, n_resamples, cut, chosen)]
    design = {Series(name, *cell, *measure): count for measure in measures for name in chosen for cell in grid}
    if any(shape >= cut for shape, _ in grid):
        warnings.warn(f"max_shape={cut:g} rejects even the true shape: raise it", FitWarning, stacklevel=2)

    scratch = tempfile.TemporaryDirectory(prefix="gejax-") if out is None else None
    folder = Path(scratch.name if scratch else out).absolute()  # type: ignore[arg-type]
    with writing(folder, describe(folder, population, chosen, design, cut)) as store:
        todo = [chunk for series in design for chunk in store.missing(series, count, _chunk_rows(series, size))]
        todo.sort(key=lambda chunk: (chunk.start, chunk.series.shape))  # neighbours compile different kernels
        shown = sys.stderr.isatty() if progress is None else progress
        with Progress(console=Console(stderr=True), disable=not (shown and todo)) as bar:
            task = bar.add_task("simulating", total=sum(chunk.stop - chunk.start for chunk in todo))
            for chunk, columns in _execute(population, chosen, todo, threads, client):
                store.save(chunk, columns)
                bar.advance(task, chunk.stop - chunk.start)
        study = Study(store, design, population.family, scratch)
        if out is not None:
            _write_csv(folder / "summary.csv", study.summary())
        if out is not None and len(measures) > 1:
            _write_csv(folder / "coverage.csv", study.coverage())
    return study


def _interval_kinds(intervals: Any, level: float, n_resamples: int, cut: float, methods: dict[str, Method]) -> list:
    interval_tails(level, "two-sided")
    resamples = as_integer(n_resamples, "n_resamples", 1, 1_000_000)
    options = {"calibrated": (), "bootstrap": (resamples, cut if cut < np.inf else 0.0)}
    kinds = listed(intervals)
    if any(kind not in options for kind in kinds):
        raise ValueError(f"intervals must be among {', '.join(options)}, not {intervals!r}")
    if kinds and any(isinstance(method, OwnEstimator) for method in methods.values()):
        raise ValueError("intervals need a built-in method: measure them in a run without your own estimator")
    return [(kind, float(level), *options[kind]) for kind in kinds]


def _chunk_rows(series: Series, size: int) -> int:
    """Few enough for a few seconds of work and a few megabytes."""
    most = 100_000 // series.n_resamples if series.n_resamples else 400 if series.interval else size
    return max(1, min(size, most, _CHUNK_VALUES // series.n))


def _execute(
    population: Population, methods: dict[str, Method], todo: list[Chunk], threads: int, client: Any
) -> Iterator[tuple[Chunk, Columns]]:
    """Results as they finish. Only a few chunks a worker are in flight, which bounds the memory."""
    pool: Executor = ThreadPoolExecutor(threads) if client is None else client.get_executor(pure=False)
    waiting, running = iter(todo), dict[Future, Chunk]()
    try:
        while True:
            slots = 2 * (threads if client is None else max(4, sum(client.nthreads().values())))
            for chunk in islice(waiting, max(0, slots - len(running))):
                running[pool.submit(compute, population, methods[chunk.series.method], chunk)] = chunk
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()
        pool.shutdown(wait=client is None)


def _write_csv(path: Path, frame: pd.DataFrame) -> None:
    safe = frame.assign(family=frame.family.map(spreadsheet_safe), method=frame.method.map(spreadsheet_safe))
    write_atomically(path, safe.to_csv(index=False).encode())
