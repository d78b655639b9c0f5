"""The benchmark's part for `regress`: against lifelines, on a million units, and the wait for a first answer."""

import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gejax
from experiments.benchmarks.startup import fresh_python
from experiments.common import in_fresh_processes, met, peak_megabytes, race, seconds, show

CASES = [(units, loc) for loc in (0, None) for units in (10_000, 100_000, 1_000_000)]


def _test(n: int, seed: int) -> pd.DataFrame:
    """Three covariates, and about a third of the units censored at random."""
    rng = np.random.default_rng(seed)
    covariates = rng.normal(size=(n, 3))
    lives, ends = np.exp(3 + covariates @ [0.5, -0.3, 0.2]) * rng.weibull(1.5, n), rng.exponential(45, n)
    return pd.DataFrame(covariates, columns=list("abc")).assign(hours=np.minimum(lives, ends), running=lives > ends)


def _ours(test: pd.DataFrame, family: str = "weibull", loc: float | None = 0) -> gejax.Regression:
    return gejax.regress("hours", test, family, scale="a + b + c", loc=loc, censored="running")


def _against_lifelines(chosen: Namespace) -> None:
    import lifelines

    test, rows = _test(1000, chosen.seed), []
    theirs = test.drop(columns="running").assign(failed=~test.running)
    for family, fitter in (("weibull", lifelines.WeibullAFTFitter), ("lognormal", lifelines.LogNormalAFTFitter)):

        def peer(frame: pd.DataFrame, fitter: type = fitter) -> float:
            return fitter().fit(frame, "hours", "failed").log_likelihood_

        times = race(4 * chosen.rounds, gejax=(partial(_ours, family=family), test), lifelines=(peer, theirs))
        ratio, gain = times["lifelines"] / times["gejax"], _ours(test, family).loglik - peer(theirs)
        rows.append(
            {"family": family} | times | {"times faster": ratio, "our gain in loglik": gain, "met": met(ratio >= 5)}
        )
    show("A warm regression of 1,000 units on 3 covariates, with a known location: ms", rows)


def _large(n: int, loc: float | None, seed: int) -> dict:
    _ours(_test(1000, seed), loc=loc)
    test, models = _test(n, seed), []
    taken = seconds(lambda: models.append(_ours(test, loc=loc)))
    row = {"threshold": "unknown" if loc is None else "known", "units": n, "status": models[0].status.name}
    return row | {"seconds": taken, "µs a unit": 1e6 * taken / n, "peak MB": peak_megabytes()}


def regression(chosen: Namespace) -> None:
    _against_lifelines(chosen)
    rows = in_fresh_processes(_large, [(n, loc, chosen.seed) for n, loc in CASES])
    show("Large regressions, each in a fresh process", [row | {"met": met(row["peak MB"] < 2000)} for row in rows])


def regression_startup(chosen: Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory(prefix="gejax-") as folder:
        _test(60, chosen.seed).to_csv(file := Path(folder, "test.csv"), index=False)
        for name, known in (("known", ("--loc", "0")), ("unknown", ())):
            for _ in range(chosen.starts):
                for command, more in (("fit", ()), ("regress", ("--scale", "a + b + c", "--use", "a=0,b=0,c=0"))):
                    line = ("-m", "gejax", command, file, "--column", "hours", "--family", "weibull", *known, *more)
                    with tempfile.TemporaryDirectory(prefix="gejax-") as store:
                        for state in ("empty", "filled"):
                            taken = seconds(fresh_python, line, store)
                            rows.append({"threshold": name, "store": state, "command": command, "seconds": taken})
    table = pd.DataFrame(rows).pivot_table("seconds", ["threshold", "store"], "command", "median").reset_index()
    table["ratio"] = table["regress"] / table["fit"]
    table["met"] = [met(ratio <= 2) for ratio in table["ratio"]]
    show(f"A first answer with its intervals, in a fresh process: seconds, the median of {chosen.starts}", table)
