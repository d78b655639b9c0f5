"""Rebuild the paper's tables and figures as CSV, LaTeX and PNG."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
import paper_example
from common import (
    NAMES,
    QUANTILES,
    SHAPES,
    SIZES,
    STYLES,
    draw,
    met,
    options,
    peak_megabytes,
    scipy_ge_fit,
    seconds,
    show,
)
from matplotlib.figure import Figure
from numpy.typing import NDArray
from tables import write_table

import gejax
from gejax.runtime.rows import sharing_width

PRINTED_MINUTES = {"lpf": (2.8, 3.2, 3.6, 6.0), "lspf": (18.5 * 60, 27.07 * 60, 33.9 * 60, None)}
AT_ONCE = 2  # more would only take memory, since Python traces one kernel at a time
WARM_UP = 64  # samples; a smaller batch would be given a light kernel, and not the one that is timed
MOST_FITS, MOST_MEGABYTES = 1_200, 1_500  # the targets for the whole script, with an empty kernel store


def timed_fit(method: str, x: NDArray) -> None:
    gejax.fit(x, method=method, loc_rule="minimum" if method == "lpf" else None)


def warm_up(method: str, n: int) -> None:
    timed_fit(method, draw("ge", 1.5, (WARM_UP, n)))


def timing(out: Path, batches: list[NDArray]) -> None:
    rows = []
    for index, x in enumerate(batches):
        count, n = x.shape
        for method, printed in PRINTED_MINUTES.items():
            row = {"method": NAMES[method], "n": n, "fits": count, "seconds": seconds(partial(timed_fit, method), x)}
            rows.append(row | {"printed minutes": printed[index]})
    write_table(out / "timing", pd.DataFrame(rows), "Time at shape 1.5; the paper's is for 25,000 fits on 40 cores.")
    show("Timing", rows)


def tables(out: Path, summary: pd.DataFrame) -> None:
    named = summary.assign(method=summary.method.map(NAMES))
    keys = ["shape", "n", "method"]

    def spread(targets: list[str], measures: list[str]) -> pd.DataFrame:
        wide = named.pivot(index=keys, columns="target", values=measures)
        columns = {f"{t} {m}" if len(measures) > 1 else t: wide[m, t] for t in targets for m in measures}
        return pd.DataFrame(columns).assign(rejected=named.groupby(keys).rejected.first()).reset_index()

    write_table(
        out / "parameters", spread(["shape", "scale", "loc"], ["bias", "rmse"]), "Bias and RMSE of the parameters."
    )
    for measure, caption in (("bias", "Bias"), ("rmse", "RMSE"), ("rmse_all", "RMSE, with no sample rejected,")):
        write_table(
            out / f"quantile_{measure}", spread([f"q{p}" for p in QUANTILES], [measure]), f"{caption} of the quantiles."
        )


def figure(path: Path, title: str, rows: pd.DataFrame, across: str, label: str, measures: dict[str, str]) -> None:
    """A row of panels for each measure, and a column for each sample size."""
    height = 0.8 + 2.7 * len(measures)  # inches; fixed margins take half the time of a computed layout
    canvas = Figure(figsize=(12, height))
    canvas.subplots_adjust(left=0.07, right=0.99, bottom=0.9 / height, top=1 - 0.65 / height, wspace=0.25, hspace=0.08)
    axes = canvas.subplots(len(measures), len(SIZES), sharex=True, squeeze=False)
    for line, (measure, name) in zip(axes, measures.items(), strict=True):
        for ax, n in zip(line, SIZES, strict=True):
            for method, style in STYLES.items():
                # Where the MLE exists for under a tenth of the samples, those few say nothing about it.
                cell = rows[(rows.n == n) & (rows.method == method) & ((rows.rejected < 0.9) | (measure == "rejected"))]
                ax.plot(cell[across], cell[measure], linewidth=1, **style)
            ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
            ax.set(title=f"n = {n}" * (ax in axes[0]), xlabel=label * (ax in axes[-1]), ylabel=name * (ax is line[0]))
    canvas.suptitle(title, y=1 - 0.1 / height)
    canvas.legend(*axes[0, 0].get_legend_handles_labels(), loc="lower center", ncols=len(STYLES))
    canvas.savefig(path, dpi=110)


def figures(out: Path, summary: pd.DataFrame) -> None:
    errors = {"bias": "bias", "rmse": "RMSE"}
    for target, name in (("shape", "shape"), ("scale", "scale"), ("loc", "location")):
        measures = errors | ({"rejected": "share rejected"} if target == "shape" else {})
        rows = summary[summary.target == target]
        figure(out / f"{name}.png", f"Estimates of the {name}", rows, "shape", "true shape", measures)
    quantiles = summary[summary.target.str.startswith("q")]
    for shape, rows in quantiles.assign(p=quantiles.target.str[1:].astype(float)).groupby("shape"):
        figure(
            out / f"quantiles_shape_{shape:g}.png", f"Quantiles at shape {shape:g}", rows, "p", "probability", errors
        )


def example(method: str, count: int, seed: int) -> paper_example.Analysis:
    """A method that is not timed needs no kernel but the study's."""
    with sharing_width(0 if method in PRINTED_MINUTES else max(SIZES)):
        return paper_example.analyse(method, count, seed)


def rebuild(out: Path, replications: int, seed: int) -> None:
    """Drawing and compiling each use one core, so they run side by side. The timing runs alone."""
    with ThreadPoolExecutor(AT_ONCE) as pool:
        batches = pool.map(lambda n: draw("ge", 1.5, (min(25_000, 5 * replications // 2), n)), SIZES)
        study = gejax.simulate("ge", SHAPES, SIZES, list(NAMES), replications, seed, out / "study")
        analyses = pool.map(partial(example, count=min(replications, 10_000), seed=seed), paper_example.METHODS)
        warm = pool.map(lambda case: warm_up(*case), product(PRINTED_MINUTES, SIZES))
        summary = study.summary()
        tables(out, summary)
        figures(out, summary)
        paper_example.report(out, list(analyses))
        list(warm)
    timing(out, list(batches))


if __name__ == "__main__":
    start = time.perf_counter()
    chosen = options(__doc__, out=Path("results/paper"), replications=10_000, seed=0)
    baseline = draw("ge", 1.5, (40, 100))
    scipy_seconds = seconds(scipy_ge_fit, baseline[:20])
    rebuild(chosen.out, chosen.replications, chosen.seed)
    scipy_seconds += seconds(scipy_ge_fit, baseline[20:])
    elapsed = time.perf_counter() - start - scipy_seconds
    fits, megabytes = elapsed / scipy_seconds * len(baseline), peak_megabytes()
    cost = {
        "seconds": elapsed,
        "in SciPy fits at n = 100": fits,
        "at most": MOST_FITS,
        "peak MB": megabytes,
        "MB at most": MOST_MEGABYTES,
        "met": met(fits <= MOST_FITS and megabytes < MOST_MEGABYTES),
    }
    show(f"The whole paper is in {chosen.out}", [cost])
