"""Generated tests, and their likelihoods written out in SciPy."""

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats


def accelerated(n=60, shape=1.5, threshold=0.0, running=0.25, seed=0):
    """Three loads and two lots. The scale is 400 / load^1.2, and half as much again in the lot b."""
    rng = np.random.default_rng(seed)
    load, lot = np.resize([1.0, 2.0, 4.0], n), np.resize(["a", "b"], n)
    hours = threshold + 400 * load**-1.2 * np.where(lot == "b", 1.5, 1) * rng.weibull(shape, n)
    end = 1.01 * np.quantile(hours, 1 - running)
    return pd.DataFrame({"hours": np.minimum(hours, end), "running": hours > end, "load": load, "lot": lot})


def weibull_loglik(test, shape, scale, loc):
    law = stats.weibull_min
    arguments = (test.hours.to_numpy(), shape, loc, np.asarray(scale))
    return np.where(test.running, law.logsf(*arguments), law.logpdf(*arguments)).sum(axis=-1)


def integrated(test, shape, scale, points=700, nearest=-25):
    """The log of the integral over the threshold, and the threshold's conditional mean."""
    first, v = test.hours[~test.running].min(), np.linspace(nearest, 8, points)
    logs = weibull_loglik(test.assign(hours=test.hours - first), shape, scale, -np.exp(v)[:, None]) + v
    heights = np.exp(logs - logs.max())
    total = integrate.trapezoid(heights, v)
    return logs.max() + np.log(total), first - integrate.trapezoid(heights * np.exp(v), v) / total


def best(loglik, near):
    """The maximum, sought from a start that is some way off."""
    found = optimize.minimize(lambda point: -loglik(point), np.asarray(near) + 0.03, method="BFGS", jac="3-point")
    return found.x, -found.fun
