"""What the experiments share."""

import argparse
import platform
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import stats

import gejax

ROOT = Path(__file__).resolve().parents[1]
SHAPES, SIZES = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0), (20, 50, 100, 200)  # the paper's grid
QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
NAMES = {"lpf": "LPF", "lspf": "LSPF", "mmle1": "MMLE I", "mmle3": "MMLE III", "mle": "MLE"}
STYLES = {
    method: {"color": colour, "marker": marker, "markersize": 4, "label": NAMES[method]}
    for method, colour, marker in zip(
        NAMES, ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#555555"), "os^Dv", strict=True
    )
}
SCIPY: dict[str, Callable[..., Any]] = {
    "ge": lambda shape, *rest: stats.exponweib(shape, 1, *rest),
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "invgauss": stats.invgauss,
}


def options(description: str | None, parts: tuple[str, ...] = (), **defaults: Any) -> argparse.Namespace:
    """Parse the command line, and name the machine. Statuses are counted here, so their warnings are silenced."""
    parser = argparse.ArgumentParser(description=description)
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=type(default), default=default, help="default: %(default)s")
    if parts:
        parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args()
    if parts:
        if not set(chosen.parts) <= set(parts):
            parser.error(f"choose from {', '.join(parts)}")
        chosen.parts = chosen.parts or parts
    if "out" in defaults:
        chosen.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", gejax.FitWarning)
    warnings.simplefilter("ignore", RuntimeWarning)
    versions = f"Python {platform.python_version()}, jax {jax.__version__}, SciPy {scipy.__version__}"
    print(f"{versions}; {platform.machine()}, {jax.default_backend()}", flush=True)
    return chosen


def draw(family: str, shape: float, size: int | tuple[int, ...], seed: int = 0) -> NDArray:
    return SCIPY[family](shape).rvs(size, random_state=np.random.default_rng(seed))


def electrical() -> NDArray:
    return np.loadtxt(ROOT / "examples" / "electrical.csv", skiprows=1)


def seconds(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    start = time.perf_counter()
    work(*arguments, **keywords)
    return time.perf_counter() - start


def scipy_ge_fit(x: NDArray) -> list:
    return [stats.exponweib.fit(row, fc=1) for row in x]


def peak_megabytes() -> float:
    """Linux's own count comes first, because the portable one is inherited from a parent process."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def show(title: str, rows: Any) -> None:
    def number(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    print(f"\n{title}\n{pd.DataFrame(rows).to_string(index=False, float_format=number)}", flush=True)
