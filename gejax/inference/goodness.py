"""The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling tests."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gejax.estimators.result import Parameters
from gejax.fitted import Fit, law_values
from gejax.inference.resampling import check_request, refits
from gejax.inference.streams import uniforms
from gejax.inputs import as_seed
from gejax.routing import kinds
from gejax.status import Status


class Outcome(NamedTuple):
    statistic: Any
    p_value: Any


@dataclass(frozen=True)
class GoodnessOfFit:
    """Three tests, each a (statistic, p_value) with the fit's batch shape."""

    ks: Outcome
    cvm: Outcome
    ad: Outcome
    p_values: str
    """"refit", or "known" for those that treat the fitted parameters as known in advance and so run too large."""


def goodness_of_fit(fit: Fit, n_resamples: int = 2_000, seed: int = 0, *, p_values: str = "refit") -> GoodnessOfFit:
    """Test whether the data could have come from the fitted family.

    A p-value is the share of samples, simulated from the fit and fitted again, whose statistic is as large.
    Those that a method cannot fit are left out. `p_values="known"` skips the refits, as the paper does.
    Censored and rounded data raise `ValueError`.
    """
    count, seed = check_request(fit, n_resamples), as_seed(seed)
    if p_values not in ("refit", "known"):
        raise ValueError(f"p_values must be 'refit' or 'known', not {p_values!r}")
    if kinds(fit._data)[0].any():
        kind = "censored" if fit.resolution is None else "rounded"
        raise ValueError(
            f"goodness of fit cannot be tested on {kind} data: use the probability plot, or compare families"
        )
    observed = np.full((3, len(fit._data)), np.nan)
    larger, total, found = np.zeros_like(observed), np.zeros_like(observed), observed.copy()
    for row in map(int, np.flatnonzero(fit._estimate.status <= Status.SHAPE_LIMIT)):
        u = _transform(fit, np.array([row]), fit._data.units(row)[0][None])
        observed[:, row] = statistics(u)[:, 0]
        if p_values == "known":
            found[:, row] = _known_p_values(u[0], observed[2, row], count, seed)
    if p_values == "refit":
        for row, _, refit in refits(fit, count, (seed,)):
            answered = np.flatnonzero(refit.status <= Status.SHAPE_LIMIT)
            simulated = statistics(_transform(refit, answered, refit._data.x[answered]))
            larger[:, row] += (simulated >= observed[:, row, None]).sum(axis=1)
            total[:, row] += len(answered)
        found = np.where(total > 0, (1 + larger) / (1 + total), np.nan)
    ks, cvm, ad = (Outcome(fit._shaped(s), fit._shaped(p)) for s, p in zip(observed, found, strict=True))
    return GoodnessOfFit(ks, cvm, ad, p_values)


def _transform(fit: Fit, rows: NDArray, x: NDArray) -> NDArray:
    """Each of these rows' fitted CDF at its own sorted values."""
    estimate: Any = fit._estimate
    law = Parameters(*(values[rows] for values in estimate._law))
    return law_values(fit.family, "cdf", law, estimate.status[rows], np.sort(x, axis=1))


def statistics(u: NDArray) -> NDArray:
    """D, W² and A², as (3, rows), from ascending probabilities (rows, n)."""
    n = u.shape[1]
    middle = (np.arange(n) + 0.5) / n
    inside = np.clip(u, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)
    ks = np.abs(u - middle).max(axis=1) + 0.5 / n
    cvm = ((u - middle) ** 2).sum(axis=1) + 1 / (12 * n)
    ad = -n - 2 * (middle * np.log(inside) + (1 - middle) * np.log1p(-inside)).sum(axis=1)
    return np.stack([ks, cvm, ad])


def _known_p_values(u: NDArray, ad: float, count: int, seed: int) -> tuple[float, float, float]:
    """SciPy has the null laws of the first two statistics; that of A² is simulated."""
    from scipy import stats

    step = max(1, 2**20 // len(u))
    draws = (uniforms((seed,), start, min(start + step, count), len(u)) for start in range(0, count, step))
    larger = sum(int((statistics(np.sort(draw, axis=1))[2] >= ad).sum()) for draw in draws)
    return (
        stats.ks_1samp(u, stats.uniform.cdf).pvalue,
        stats.cramervonmises(u, "uniform").pvalue,
        (1 + larger) / (1 + count),
    )
