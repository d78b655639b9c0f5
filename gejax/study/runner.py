"""`simulate`: check the design, prepare it, and fill its folder."""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gejax.api.arguments import as_integer, as_max_shape
from gejax.api.priors import as_shape_prior, prior_label
from gejax.api.seeds import Seed, as_seed
from gejax.estimators.shape_prior import GivenPrior
from gejax.families import BUILT_IN, Family, get_family
from gejax.files import write_output
from gejax.status import FitWarning
from gejax.study.arguments import as_conditions
from gejax.study.cluster import Cluster, as_timeout
from gejax.study.design import (
    MAX_REPLICATIONS,
    Population,
    as_grid,
    as_interval_kinds,
    as_methods,
    as_other_truth,
    listed,
    series_of,
)
from gejax.study.filling import fill
from gejax.study.manifest import describe, outdated_fault, read_manifest
from gejax.study.preparing import prepare
from gejax.study.results import Study
from gejax.study.sampling import SCHEMES
from gejax.study.store import writing
from gejax.study.targets import as_targets
from gejax.study.threads import Threads
from gejax.text import csv_cell


def simulate(
    family: str | Family = "ge",
    shapes: Any = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0),
    sizes: Any = (20, 50, 100, 200),
    methods: Any = ("lpf",),
    replications: int = 10_000,
    seed: Seed = 0,
    out: str | os.PathLike | None = None,
    *,
    truth: str | Family | None = None,
    targets: Any = None,
    max_shape: float | None = 12.0,
    censoring: float = 0.0,
    scheme: str = "random",
    removals: Any = None,
    resolution: float | None = None,
    inspections: Any = None,
    late_entry: float = 0.0,
    loc_min: float | None = None,
    loc: float | None = None,
    known_shape: bool = False,
    shape_prior: GivenPrior | None = None,
    dtype: Any = "float64",
    intervals: Any = (),
    level: float = 0.95,
    n_resamples: int = 1_000,
    workers: int | None = None,
    client: Any = None,
    worker_timeout: float = 300.0,
    chunk_size: int = 2_500,
    progress: bool | None = None,
) -> Study:
    """Run a Monte Carlo study: fit samples of scale 1 and location 0 by each method, in each cell of shapes × sizes.

    The default design is that of Prajapat, Mitra and Kundu (arXiv 2403.17609, Section 3), for their
    location-parameter-free (LPF) method. A replication depends only on the seed, its cell and its index, and every
    method sees the same samples.

    Args:
        family: The family that is fitted.
        shapes: The true shapes.
        sizes: The sample sizes.
        methods: Names of `gejax.fit`'s methods, "lpf-conditional", or your own functions from one sample to
            (shape, scale, loc), in JAX or in plain NumPy and SciPy. Each is called as `gejax.fit` would be, such as
            f(x, censored=...). A mapping gives such functions their names.
        replications: The number of samples in each cell.
        seed: A whole number, or a JAX key.
        out: A folder for the results. Running again resumes or extends the study in it.
        truth: The family that the samples are drawn from, if it is not the fitted one. `shapes` are then its shapes.
        targets: What to estimate beside the parameters and nine quantiles: names such as "mean", "q0.001" and "sf2",
            or a mapping from names to functions of a law, such as `lambda law: law.sf(2.0)`.
        max_shape: The paper's cut-off β_U, or None.
        censoring: The expected share of units that are censored.
        scheme: How they are: "random"; "type-1", at one time; "type-2", at one failure; "progressive", some at
            each failure; or "left", below a detection limit.
        removals: For "progressive", the number of units withdrawn at each failure, or a rule that places the share
            `censoring` for any size: "even" (the default), "first", "middle" or "last".
        resolution: The step that failure times are rounded to.
        inspections: The times at which units are inspected, or one number, the step between inspections.
        late_entry: The expected share of units that come under watch late.
        loc_min: Passed to each fit. The true location stays 0, so it lies 0.05 scales above `loc_min=-0.05`.
        loc: A known location, passed to each fit likewise.
        known_shape: Whether each fit is given the true shape.
        shape_prior: A prior on the shape, as in `gejax.fit`, for every built-in method that takes one.
        dtype: "float32" fits in single precision. The samples are the same.
        intervals: "calibrated", "bootstrap" or both, for `Study.coverage`.
        level: The confidence level of those intervals.
        n_resamples: The number of resamples in each bootstrap.
        workers: The number of threads at work; by default, one for each core.
        client: A `dask.distributed.Client` to run the chunks on instead.
        worker_timeout: The seconds to wait on a cluster that has no workers, and has requested none.
        chunk_size: The most replications in one stored chunk. An accelerator computes many chunks in one call.
        progress: Whether to show a bar on standard error; by default, if that is a terminal.

    Returns:
        The results, with their summaries, plots and tables.

    Raises:
        ValueError: If the design has no meaning, your own code fails when it is tried, or `out` holds another study.

    Examples:
        Beside the usual targets, estimate the chance of surviving past 2, which at shape 1 is exp(-2).

        >>> study = gejax.simulate("ge", shapes=1.0, sizes=40, replications=20, targets="sf2")
        >>> row = study.summary().set_index("target").loc["sf2"]
        >>> print(f"{row.true:.4f} {abs(row.bias) < 0.05}")
        0.1353 True
    """
    fitted, timeout = get_family(family), as_timeout(worker_timeout)
    threads = None if workers is None else as_integer(workers, "workers", 1, 4096)
    place = Threads(threads) if client is None else Cluster(client, timeout)
    # Checks of a user's own family or log-density need JAX, so on a cluster they are left to a worker.
    families = [fitted] if truth is None else [fitted, get_family(truth)]
    needs_jax = callable(shape_prior) or any(each != BUILT_IN.get(each.name) for each in families)
    checked = partial((place if needs_jax else Threads(1)).call, "the checks of the design")
    prior = checked(as_shape_prior, shape_prior, fitted)
    observed = (censoring, scheme, removals, resolution, inspections, late_entry)
    conditions = as_conditions(*observed, loc_min, loc, known_shape, dtype, prior_label(prior))
    other_truth = as_other_truth(truth, fitted, conditions)
    population = Population(fitted, as_seed(seed), conditions, other_truth, as_targets(targets))
    grid = checked(as_grid, population.true_family, listed(shapes), listed(sizes))
    for _, n in grid:
        if SCHEMES[conditions.scheme].stops_at_a_failure:
            conditions.check_failures(n)
    chosen, cut = checked(as_methods, methods, population, prior), as_max_shape(max_shape)
    count = as_integer(replications, "replications", 1, MAX_REPLICATIONS)
    size = as_integer(chunk_size, "chunk_size", 1, MAX_REPLICATIONS)
    kinds = as_interval_kinds(intervals, level, n_resamples, cut)
    design = dict.fromkeys(series_of(population, chosen, grid, kinds), count)
    if other_truth is None and any(shape >= cut for shape, _ in grid):
        warnings.warn(f"max_shape={cut:g} rejects even the true shape: raise it", FitWarning, stacklevel=2)
    shown = sys.stderr.isatty() if progress is None else progress

    scratch = tempfile.TemporaryDirectory(prefix="gejax-") if out is None else None
    folder = Path(scratch.name if scratch else out).absolute()  # type: ignore[arg-type]
    known = (read_manifest(folder) or {}).get("fingerprints", {})
    prepared = prepare(place, population, chosen, prior, grid, known)
    with writing(folder, describe(prepared, design, cut)) as store:
        if (fault := outdated_fault(store.manifest)) and any(series.interval == "calibrated" for series in design):
            held, replacement = store.calibrated(), store.replacement()
            its_methods = checked(as_methods, {series.method: series.method for series in held}, population, prior)
            title = "correcting stored intervals" if shown else ""
            fill(replacement, held, prepared._replace(methods=its_methods), place, size, title)
            store = replacement.take_over()
            message = f"the calibrated intervals in {out} were computed again: an earlier gejax made them, and {fault}"
            warnings.warn(message, FitWarning, stacklevel=2)
        messages = fill(store, design, prepared, place, size, "simulating" if shown else "")
        study = Study(store, design, population.true_family, scratch)
        if out is not None:
            _write_csv(folder / "summary.csv", study.summary())
        if out is not None and kinds:
            _write_csv(folder / "coverage.csv", study.coverage())
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=2)
    return study


def _write_csv(path: Path, frame: pd.DataFrame) -> None:
    write_output(path, frame.map(csv_cell).to_csv(index=False).encode())
