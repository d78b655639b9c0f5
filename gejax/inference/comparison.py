"""Rank families by their LPF likelihood, which in each is a density of the same gaps above the minimum."""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gejax.batch import cores
from gejax.data import make_data
from gejax.families import BUILT_IN, Family
from gejax.fitted import Fit
from gejax.fitting import fit_rows, make_plan, prepare_single
from gejax.inference.goodness import goodness_of_fit
from gejax.inputs import MAX_RESAMPLES, as_integer, as_probabilities, as_seed
from gejax.routing import Plan, kinds
from gejax.status import FitWarning, Status

if TYPE_CHECKING:
    import pandas as pd

_CLOSE = 2.0  # a gap in log-likelihood below this is weak evidence between families with three parameters each


@dataclass(frozen=True, repr=False)
class Comparison:
    table: "pd.DataFrame"
    """A row for each family, best first: its status, loglik, gap to the best, estimates, tests and quantiles."""
    fits: dict[str, Fit]
    plausible: tuple[str, ...]
    """The families within 2 of the best log-likelihood, best first. The data cannot tell these apart."""
    verdict: str

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False, float_format='{:.4g}'.format)}\n{self.verdict}"


def compare(
    x: Any,
    families: Sequence[str | Family] | None = None,
    *,
    censored: Any = None,
    counts: Any = None,
    resolution: Any = None,
    quantiles: Any = (0.01, 0.1, 0.5),
    n_resamples: int = 1_000,
    seed: int = 0,
) -> Comparison:
    """Fit one sample by LPF in each family (by default the built-in ones), and rank them.

    The data's arguments are those of `gejax.fit`. `n_resamples` is for the goodness-of-fit p-values; 0 leaves
    those columns out, as do censored and rounded data.
    """
    import pandas as pd

    chosen = [families] if isinstance(families, str | Family) else BUILT_IN if families is None else families
    plans = [make_plan(family, "lpf") for family in chosen]
    names = [plan.estimator.family.name for plan in plans]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"families must be one or more, with different names, not {names}")
    p = as_probabilities(quantiles).ravel()
    count, seed = as_integer(n_resamples, "n_resamples", 0, MAX_RESAMPLES), as_seed(seed)
    data, batch = make_data(x, censored, counts, resolution)
    if batch:
        raise ValueError(f"compare takes one sample, but x holds a batch of shape {batch}")
    data, notes = prepare_single(data, plans[0])
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    testable = not kinds(data)[0].any()

    def assess(plan: Plan) -> tuple[Fit, dict[str, Any]]:
        fit = fit_rows(data, plan, ())
        row = {"family": fit.family.name, "status": fit.status.name.lower(), "loglik": fit.loglik}
        row |= {"shape": fit.shape, "scale": fit.scale, "loc": fit.loc}
        if count and testable and fit.status <= Status.SHAPE_LIMIT:
            tests = goodness_of_fit(fit, count, seed)
            for name in ("ks", "cvm", "ad"):
                row[name], row[f"{name}_p"] = getattr(tests, name)
        return fit, row | {f"q{level:g}": value for level, value in zip(p, fit.quantile(p), strict=True)}

    with ThreadPoolExecutor(cores()) as pool:  # most of the time is compilation
        fits, rows = zip(*pool.map(assess, plans), strict=True)
    table = pd.DataFrame(rows).sort_values("loglik", ascending=False, kind="stable", ignore_index=True)
    table.insert(3, "gap", table.loglik.max() - table.loglik)
    for fit in fits:
        if fit.status > Status.SHAPE_LIMIT:
            warnings.warn(f"{fit.family.name} is not ranked: {fit.status.name}", FitWarning, stacklevel=2)
    plausible = tuple(table.family[table.gap < _CLOSE])
    return Comparison(table, dict(zip(names, fits, strict=True)), plausible, _verdict(table, plausible, testable))


def _verdict(table: "pd.DataFrame", plausible: tuple[str, ...], testable: bool) -> str:
    if not plausible:
        tied = (table.status == "tied_minimum").all()
        return "No family could be fitted." + " The smallest value is tied: give the data's resolution." * int(tied)
    best, runner_up = plausible[0], table.gap.iloc[1] if len(table) > 1 else np.nan
    if len(plausible) > 1:
        text = (
            f"The data cannot tell {', '.join(plausible[:-1])} and {plausible[-1]} apart: their log-likelihoods lie "
            f"within {_CLOSE:g}. Where their quantiles differ, that difference is part of the uncertainty."
        )
    elif np.isnan(runner_up):
        text = f"Only {best} was fitted."
    else:
        text = f"The data favour {best}, by {runner_up:.1f} in log-likelihood over {table.family.iloc[1]}."
    if "ad_p" in table and table.ad_p.iloc[0] < 0.05:
        text += f" Even {best} fits poorly (Anderson-Darling p = {table.ad_p.iloc[0]:.2g})."
    return text + ("" if testable else " Goodness of fit is not tested on censored or rounded data.")
