"""The look that the panels share."""

from typing import Any

from gejax.text import printable

FIT, DATA = "#0072B2", "#222222"


def write(setter: Any, text: str, **style: Any) -> None:
    """Set a title or label to a user's text, which must not be read as TeX."""
    shown = printable(text)
    setter(shown if len(shown) <= 110 else shown[:109] + "…", parse_math=False, usetex=False, **style)


def finish(ax: Any, title: str, x: str, y: str, legend: str | None) -> None:
    ax.set_title(title)
    write(ax.set_xlabel, x)
    ax.set_ylabel(y)
    ax.grid(alpha=0.25)
    if legend:
        ax.legend(loc=legend, fontsize="small")
