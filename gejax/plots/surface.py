"""Contours of the likelihood of the shape and scale, with the location integrated out."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatter, LogLocator
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.special import logit, ndtri

from gejax.fitted import Fit
from gejax.inference.intervals import clouds, size_for
from gejax.numerics.cloud import Size
from gejax.numerics.lattice import lattice
from gejax.plots.style import DATA, FIT, finish
from gejax.status import Status

_LEVELS = np.array([0.99, 0.95, 0.8, 0.5])


class _Plain(LogFormatter):
    """Labels the ticks that `LogFormatter` would, as ordinary numbers."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.8g}" if super().__call__(x, pos) else ""


def _around(values: NDArray, inside: NDArray) -> tuple[float, float]:
    """The range of the values inside, with a margin on a log axis as far as the surface reaches."""
    low, high = values[inside].min(), values[inside].max()
    margin = (high / low) ** 0.08
    return max(low / margin, values.min()), min(high * margin, values.max())


def likelihood(fit: Fit, ax: Any, level: float | None, label: str) -> None:
    """The posterior's lattice has measured the surface, along its ridge; this interpolates between its rows.

    Each contour is labelled with its level as a χ² region in two parameters.
    """
    size = size_for(fit.n - fit.n_censored)
    cloud = clouds(fit, np.array([0]), size)[0]
    finish(ax, "Likelihood", "shape", "scale", None)
    if np.isnan(cloud.weights[0, 0]):
        ax.text(0.5, 0.5, "The surface could not be integrated accurately.", ha="center", transform=ax.transAxes)
        return
    drop = cloud.loglik - np.max(cloud.loglik)
    places = np.column_stack(
        [ndtri((np.arange(size.rows) + 0.5) / size.rows), logit(lattice(size.rows, size.nodes)[0])]
    )
    near = (drop > -25) & (np.arange(size.rows) % (size.rows // Size().rows) == 0)
    smooth = RBFInterpolator(
        places[near], np.column_stack([np.log(cloud.scale), drop])[near], kernel="cubic", smoothing=1e-2
    )
    along, across = np.meshgrid(np.linspace(places[0, 0], places[-1, 0], 90), np.linspace(-4.5, 4.5, 60))
    log_scale, drop = smooth(np.column_stack([along.ravel(), across.ravel()])).T.reshape(2, *along.shape)
    shape, scale = np.exp(np.interp(along, places[:, 0], np.log(cloud.shape))), np.exp(log_scale)
    drop, heights = drop - drop.max(), np.log1p(-_LEVELS)

    ax.set(xscale="log", yscale="log")
    shades = [(FIT, alpha) for alpha in (0.08, 0.18, 0.3, 0.45)]
    ax.contourf(shape, scale, drop, [*heights, 0], colors=shades)
    ax.contour(shape, scale, drop, heights, colors=FIT, linewidths=0.8, linestyles="solid")
    inside = drop > heights[0]
    ax.set(xlim=_around(shape, inside), ylim=_around(scale, inside))
    keys = [Patch(facecolor=shade, label=f"{share:.0%}") for shade, share in zip(shades, _LEVELS, strict=True)]
    if fit.status == Status.OK:
        keys += ax.plot(fit.shape, fit.scale, "o", color=DATA, markersize=5, label="estimate")
    else:
        ax.set_title("Likelihood: highest at the shape's limit")
    ax.legend(handles=keys[::-1], loc="best", fontsize="small")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(numticks=7))
        axis.set_major_formatter(_Plain(minor_thresholds=(2, 0.5)))
        axis.set_minor_formatter(_Plain(minor_thresholds=(2, 0.5)))
