"""Speed as ratios within one run, with accuracy, compile time and memory. gejax uses every core; SciPy uses one."""

import multiprocessing
import runpy
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import paper_formulas as paper
import plain_autodiff
from common import ROOT, SIZES, draw, electrical, options, peak_megabytes, scipy_ge_fit, seconds, show
from numpy.typing import NDArray
from scipy import stats

import gejax

ROUNDS = 5


def race(**entrants: tuple[Callable, NDArray]) -> dict[str, float]:
    """Warm microseconds per row. The entrants take turns, so that noise falls on all alike; each keeps its median."""
    for work, x in entrants.values():
        work(x)
    rounds = [[seconds(work, x) / len(x) for work, x in entrants.values()] for _ in range(ROUNDS)]
    return dict(zip(entrants, 1e6 * np.median(rounds, axis=0), strict=True))


def each(fit: Callable) -> Callable[[NDArray], list]:
    return lambda x: [fit(row) for row in x]


def lpf(fits: int) -> None:
    speed, accuracy = [], []
    for n in SIZES:
        x = draw("ge", 1.5, (fits, n))
        first = seconds(gejax.fit, x)
        times = race(
            gejax=(gejax.fit, x),
            scipy=(scipy_ge_fit, x[:10]),
            quad=(each(paper.fit_by_quad), x[:2]),
            autodiff=(plain_autodiff.fit, x[:200]),
        )
        ratios = {f"× {name}": times[name] / times["gejax"] for name in ("scipy", "quad", "autodiff")}
        costs = {"compile s": first - 1e-6 * fits * times["gejax"], "peak MB": peak_megabytes()}
        speed.append({"n": n} | times | ratios | costs)

        fit = gejax.fit(x[:50])
        rows = np.flatnonzero(fit.shape < 12)[:20]
        found = {
            "gejax": np.column_stack([fit.shape, fit.scale])[rows],
            "quad": each(paper.fit_by_quad)(x[rows]),
            "autodiff": plain_autodiff.fit(x[:50])[rows],
        }
        exact = np.array([paper.solve_scores(x[row], fit.shape[row], fit.scale[row]) for row in rows])
        accuracy.append({"n": n} | {name: np.abs(values / exact - 1).max() for name, values in found.items()})
    show(f"LPF for the GE at shape 1.5: µs a fit, {fits:,} fits", speed)
    show("Largest relative error of shape and scale in 20 samples, against the root of the paper's scores", accuracy)


def methods(fits: int) -> None:
    x = draw("ge", 1.5, (fits, 100))
    times = race(**{m: (partial(gejax.fit, method=m), x) for m in ("lpf", "lspf", "mmle1", "mmle3", "mle", "mps")})
    show("The methods at n = 100", [{"method": m, "µs": t, "× lpf": t / times["lpf"]} for m, t in times.items()])


def families(fits: int) -> None:
    own = runpy.run_path(str(ROOT / "examples" / "log_logistic.py"))["LogLogistic"]()
    rows = []
    for family, law, shape in (("weibull", stats.weibull_min, 1.5), ("gamma", stats.gamma, 1.5), (own, stats.fisk, 3)):
        x = law.rvs(shape, size=(fits // 5, 100), random_state=0)
        times = race(gejax=(partial(gejax.fit, family=family), x), scipy=(each(law.fit), x[:30]))
        rows.append({"family": gejax.get_family(family).name} | times | {"× scipy": times["scipy"] / times["gejax"]})
    show("LPF in other families at n = 100: µs a fit", rows)


def data(fits: int) -> None:
    x = draw("ge", 1.5, (fits, 100))
    times = race(
        complete=(gejax.fit, x),
        nothing_censored=(partial(gejax.fit, censored=np.zeros(x.shape, bool)), x),
        float32=(partial(gejax.fit, dtype="float32"), x),
        censored=(lambda x: gejax.fit(np.minimum(x, 1.5), censored=x > 1.5), x[:512]),
        rounded=(lambda x: gejax.fit(x.round(1), resolution=0.1), x[:128]),
    )
    show(
        "Kinds of data at n = 100",
        [{"data": k, "µs": t, "× complete": t / times["complete"]} for k, t in times.items()],
    )


def intervals(fits: int) -> None:
    def report(result: Any) -> list:
        return [
            *(result.interval(name) for name in ("shape", "scale", "loc")),
            result.quantile_interval([0.01, 0.1, 0.5]),
        ]

    x = np.tile(electrical(), (10, 1))
    times = race(
        calibrated=(each(lambda row: report(gejax.fit(row))), x),
        bootstrap=(each(lambda row: report(gejax.bootstrap(gejax.fit(row), 1000))), x),
    )
    ratio = times["calibrated"] / times["bootstrap"]
    show("A fit of 40 values and six intervals, or 1,000 resamples: µs", [times | {"ratio": ratio}])


def _large(rows: int, n: int) -> dict[str, float]:
    warnings.simplefilter("ignore", gejax.FitWarning)
    x = np.random.default_rng(0).standard_gamma(1.5, (rows, n))
    before = peak_megabytes()
    gejax.fit(x[:20_000])
    elapsed = seconds(gejax.fit, x)
    return {
        "samples": rows,
        "n": n,
        "s": elapsed,
        "ns a value": 1e9 * elapsed / x.size,
        "MB more": peak_megabytes() - before,
    }


def scaling(fits: int) -> None:
    shapes = ((100_000, 100), (1_000_000, 100), (10_000, 1_000), (1_000, 10_000), (1, 100_000), (1, 1_000_000))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_large, *zip(*shapes, strict=True)))
    show("Large inputs, each in a fresh process; memory is beyond the input and the libraries", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lpf, methods, families, data, intervals, scaling)}
    chosen = options(__doc__, tuple(parts), fits=25_000)
    for name in chosen.parts:
        parts[name](chosen.fits)
