"""The probability plot, the CDF and the hazard."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from gejax.fitted import Fit
from gejax.inference.empirical import kaplan_meier
from gejax.plots.style import DATA, FIT, finish

_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 25, 50, 75, 90, 99, 99.9, 99.99])
_MOST_POINTS = 2_000


def _empirical(fit: Fit) -> tuple[NDArray, NDArray]:
    """The distinct failure times, and the share failed just after each."""
    data = fit._data.unchanged()
    times, survival = kaplan_meier(data.x[0].astype(float), data.failures()[0], data.suspensions()[0])
    return times, 1 - survival


def _thinned(count: int) -> NDArray:
    """Indices that keep both tails whole."""
    tails = np.geomspace(1, count, _MOST_POINTS // 2).round().astype(int)
    return np.arange(count) if count <= _MOST_POINTS else np.unique(np.concatenate([tails - 1, count - tails]))


def _times(fit: Fit, count: int) -> NDArray:
    """Across the data, and closer together where the law is dense."""
    x = fit._data.x[0].astype(float)
    first, last = np.nanmin(x), np.nanmax(x)
    first = max(first - 0.08 * (last - first), min(fit.loc, first))
    dense = fit.quantile(np.linspace(fit.cdf(first), fit.cdf(last), count)[1:-1])
    return np.unique(np.concatenate([np.linspace(first, last, count), dense]))


def _band(draw: Any, along: NDArray, ends: Any, level: float) -> None:
    draw(along, *ends, color=FIT, alpha=0.18, linewidth=0, label=f"{100 * level:g}% pointwise interval")


def _round_ticks(low: float, high: float, forward: Callable, back: Callable) -> list[float]:
    """Times of few digits, about evenly spaced on a stretched axis."""
    ticks = []
    for place in np.linspace(low, high, 13)[1::2]:
        t = float(back(place))
        candidates = [0.0, *(float(f"{t:.{digits}g}") for digits in range(1, 18))]
        ticks.append(next((c for c in candidates if abs(forward(c) - place) < (high - low) / 30), t))
    return ticks


def probability(fit: Fit, ax: Any, level: float | None, label: str) -> None:
    """Both axes are stretched by log(time - location), which makes the fitted law a straight line."""
    times, failed = _empirical(fit)
    kept = _thinned(len(times))
    times, p = times[kept], (failed - np.diff(failed, prepend=0) / 2)[kept]
    loc, least = float(fit.loc), np.finfo(float).tiny

    def forward(t: Any) -> Any:
        return np.log(np.maximum(t - loc, least)) if np.isfinite(loc) else t

    def back(place: Any) -> Any:
        return loc + np.exp(place) if np.isfinite(loc) else place

    def height(p: Any) -> Any:
        return forward(fit.quantile(p))

    grid = expit(np.linspace(min(logit(p[0]) - 0.5, -3), max(logit(p[-1]) + 0.5, 0.2), 30))
    line, shown = height(grid), times > loc  # a rounded value can lie below the location
    ax.plot(line, line, color=FIT, label="fitted")
    if level is not None:
        _band(ax.fill_betweenx, line, map(forward, fit.quantile_interval(grid, level)), level)
    ax.plot(forward(times[shown]), height(p[shown]), "o", color=DATA, markersize=3.5, label="failures")

    drawn = np.concatenate([line, forward(times[shown])])
    drawn = drawn[(drawn > np.log(least)) | np.isinf(loc)]
    low, high = drawn.min() - 0.06 * np.ptp(drawn), drawn.max() + 0.06 * np.ptp(drawn)
    ticks = _round_ticks(low, high, forward, back)
    ax.set_xticks(forward(np.array(ticks)), [f"{t:.12g}" for t in ticks])
    percents = _PERCENTS[(100 * grid[0] < _PERCENTS) & (100 * grid[-1] > _PERCENTS)]
    places = height(percents / 100)
    apart = np.diff(places, prepend=-np.inf) > 0.04 * np.ptp(line)
    ax.set_yticks(places[apart], [f"{percent:g}" for percent in percents[apart]])
    ax.set(xlim=(low, high), ylim=(max(line[0], low), line[-1]))
    finish(ax, "Probability plot", label, "percent failed", "lower right")


def cdf(fit: Fit, ax: Any, level: float | None, label: str) -> None:
    times, failed = _empirical(fit)
    kept, t = _thinned(len(times)), _times(fit, 100)
    ax.plot(t, fit.cdf(t), color=FIT, label="fitted")
    if level is not None:
        coarse = _times(fit, 25)
        _band(ax.fill_between, coarse, (1 - end for end in fit.survival_interval(coarse, level)), level)
    steps = np.concatenate([t[:1], times[kept], t[-1:]]), np.concatenate([[0], failed[kept], failed[-1:]])
    ax.step(*steps, where="post", color=DATA, linewidth=1, label="Kaplan-Meier" if fit.n_censored else "empirical")
    if fit.n_censored:
        running = np.unique(fit._data.x[0][fit._data.suspensions()[0] > 0])
        running = running[_thinned(len(running))]
        reached = np.append(0, failed)[np.searchsorted(times, running, "right")]
        ax.plot(running, reached, "|", color=DATA, markersize=7, label="still running")
    ax.set_ylim(bottom=0)
    finish(ax, "Distribution function", label, "share failed", "lower right" if failed[-1] > 0.9 else "upper left")


def hazard(fit: Fit, ax: Any, level: float | None, label: str) -> None:
    """From the first failure on, since a shape below 1 puts a pole at the location."""
    start = max(_empirical(fit)[0][0], fit.quantile(0.5 / fit.n))
    t, coarse = (np.append(start, times[times > start]) for times in (_times(fit, 100), _times(fit, 20)))
    rate = fit.hazard(t)
    ax.plot(t, rate, color=FIT, label="fitted")
    if level is not None:
        _band(ax.fill_between, coarse, fit._bounds("hazard", coarse, level, "two-sided"), level)
    if rate[0] > 20 * rate[-1] > 0:
        ax.set(yscale="log", ylim=(rate[-1] / 5, rate[0] * 2))
    else:
        ax.set_ylim(0, 2 * rate[np.isfinite(rate)].max())
    finish(ax, "Hazard", label, "failure rate", "best")
