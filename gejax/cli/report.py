"""What `gejax fit` reports: a record for each sample, and its forms as a table and as a CSV row."""

import math
from typing import Any

import numpy as np

import gejax
from gejax.cli.output import cell, print_table
from gejax.inference.intervals import bounds_of
from gejax.inputs import interval_tails

_PARAMETERS = ("shape", "scale", "loc")
_TESTS = {"ks": "Kolmogorov-Smirnov", "cvm": "Cramér-von Mises", "ad": "Anderson-Darling"}


def make_records(
    fit: gejax.Fit,
    p: list[float],
    times: list[float],
    level: float,
    *,
    intervals: bool,
    boot: gejax.Bootstrap | None,
    tests: gejax.GoodnessOfFit | None,
) -> list[dict]:
    """The JSON form. Arrays are gathered for the whole batch, and then dealt out to its samples."""
    points = {"quantile": np.array(p), "sf": np.array(times)}

    def by_target(parameters: dict, quantiles: Any, survival: Any = None) -> dict:
        """The last of the batch's axes is followed by the points', and then by any of the value's own."""
        axis = len(fit._batch)
        found = {"quantiles": {f"{q:.15g}": np.take(quantiles, i, axis) for i, q in enumerate(p)}}
        if times and survival is not None:
            found["survival"] = {f"{t:.15g}": np.take(survival, i, axis) for i, t in enumerate(times)}
        return parameters | found

    names = np.array([status.name.lower() for status in gejax.Status])
    whole: dict[str, Any] = {"family": fit.family.name, "method": fit.method, "status": names[fit.status]}
    whole |= {"n": fit.n, "n_censored": fit.n_censored}
    whole |= by_target({name: getattr(fit, name) for name in _PARAMETERS}, fit.quantile(p), fit.sf(times))
    whole |= {"loglik": fit.loglik, "resolution": fit.resolution, "loc_at_bound": fit.loc_at_bound}
    whole["limit"] = fit.limit._asdict() if fit.limit else None
    if intervals:
        found = bounds_of(fit, interval_tails(level, "two-sided"), points)
        ends = {name: values.reshape(fit._batch + values.shape[1:]) for name, values in found.items()}
        parameters = {name: ends[name] for name in _PARAMETERS}
        whole["intervals"] = {"level": level} | by_target(parameters, ends["quantile"], ends["sf"])
    if boot is not None:
        parameters = {name: np.stack(boot.interval(name, level), -1) for name in _PARAMETERS}
        whole["bootstrap"] = {"level": level, "n_resamples": boot.n_resamples, "max_shape": boot.max_shape}
        whole["bootstrap"]["rejected"] = boot.rejected
        whole["bootstrap"] |= by_target(parameters, np.stack(boot.quantile_interval(p, level), -1))
    if tests is not None:
        whole["goodness_of_fit"] = {name: getattr(tests, name)._asdict() for name in _TESTS}

    def deal(value: Any, index: tuple) -> Any:
        if isinstance(value, dict):
            return {key: deal(item, index) for key, item in value.items()}
        return np.asarray(value)[index].tolist() if isinstance(value, np.ndarray | np.generic) else value

    records = [deal(whole, index) for index in np.ndindex(fit._batch)]
    return [r | {"limit": None} if r["limit"] and math.isnan(r["limit"]["scale"]) else r for r in records]


def _targets(part: dict) -> dict[str, Any]:
    """The parameters, quantiles and survival probabilities of a record, or of its intervals, in one mapping."""
    found = {name: part[name] for name in _PARAMETERS} | {f"q{p}": v for p, v in part["quantiles"].items()}
    return found | {f"sf{t}": value for t, value in part.get("survival", {}).items()}


def flatten(record: dict) -> dict[str, Any]:
    """One CSV row."""
    row = {key: record[key] for key in ("group", "family", "method", "status", "n", "n_censored") if key in record}
    ends = {tag: _targets(record[k]) for k, tag in (("intervals", ""), ("bootstrap", "_bootstrap")) if k in record}
    for target, estimate in _targets(record).items():
        row[target] = estimate
        for tag, pairs in ends.items():
            if target in pairs:
                row[f"{target}{tag}_low"], row[f"{target}{tag}_high"] = pairs[target]
    if either := record.get("intervals") or record.get("bootstrap"):
        row["level"] = either["level"]
    row |= {key: record[key] for key in ("loglik", "resolution", "loc_at_bound")}
    row |= {f"limit_{key}": (record["limit"] or {}).get(key) for key in ("name", "scale", "loc")}
    if "bootstrap" in record:
        row["bootstrap_rejected"] = record["bootstrap"]["rejected"]
    for name, outcome in record.get("goodness_of_fit", {}).items():
        row |= {name: outcome["statistic"], f"{name}_p": outcome["p_value"]}
    return row


def print_sample(record: dict) -> None:
    facts = [f"n = {record['n']:,}"]
    facts += [f"{record['n_censored']:,} still running"] if record["n_censored"] else []
    facts += [f"rounded to {record['resolution']:g}"] if record["resolution"] else []
    print(f"{record['family']} by {record['method']}; {', '.join(facts)}; status {record['status']}\n")
    if math.isnan(record["loglik"]):
        print("There is no estimate. The warning says why, and what to try.")
        return

    labels = ["shape", "scale", "location", *(f"{100 * float(p):g}% life" for p in record["quantiles"])]
    labels += [f"survival at {t}" for t in record.get("survival", ())]
    estimates = _targets(record)
    digits = _digits(record)
    header, rows = (["", "estimate"], [[label, value] for label, value in zip(labels, estimates.values(), strict=True)])
    for kind, name in (("intervals", ""), ("bootstrap", " bootstrap")):
        if kind in record:
            header += [f"{100 * record[kind]['level']:g}%{name} low", "high"]
            ends = _targets(record[kind])
            for row, target in zip(rows, estimates, strict=True):
                least = 0 if target in ("shape", "scale") else -math.inf
                pair = ends.get(target, (math.nan, math.nan))
                row += ["unbounded" if end in (least, math.inf) else cell(end, digits - 3) for end in pair]
    print_table(header, rows, digits)
    print("\n" + "\n".join(_remarks(record, unbounded=any("unbounded" in row for row in rows))))


def _digits(record: dict) -> int:
    """Seven, and more where the times share a large offset."""
    times = [t for t in record["quantiles"].values() if math.isfinite(t)]
    spread = max(times, default=0) - min(times, default=0)
    return 7 + (min(8, int(math.log10(max(map(abs, times)) / spread + 1))) if spread else 0)


def _remarks(record: dict, *, unbounded: bool) -> list[str]:
    lines = [f"Log-likelihood {cell(record['loglik'], 7)}."]
    if record["loc_at_bound"]:
        lines.append("The location is at --loc-min; the shape and scale were fitted there.")
        if "intervals" in record:
            lines.append("The intervals still let it lie above that bound. If it is known, pass --loc instead.")
    if limit := record["limit"]:
        place = f"location {cell(limit['loc'])} and scale {cell(limit['scale'])}"
        lines.append(f"The shape runs away, so the lives come from the limit: the {limit['name']} law with {place}.")
    if unbounded:
        lines.append("unbounded: the data set no limit on that side. The intervals for the lives allow for this.")
    lives = record.get("intervals", {}).get("quantiles", {})
    if any(record["quantiles"][p] < low or record["quantiles"][p] > high for p, (low, high) in lives.items()):
        lines.append(
            "An estimate lies outside its interval. The family may not suit the data (see `gejax compare`), or the "
            "smallest value may be unusual: `--loc-rule conditional` leans on it less."
        )
    if any(t < 0 for t in record["quantiles"].values()):
        lines.append("A life is negative. If these times cannot be, add --loc-min 0.")
    if boot := record.get("bootstrap"):
        cause = f"no estimate, or a shape over {boot['max_shape']:g}"
        lines.append(
            f"Percentile bootstrap: {boot['n_resamples']:,} resamples, {boot['rejected']:.2%} rejected ({cause})."
        )
    for name, outcome in record.get("goodness_of_fit", {}).items():
        lines.append(f"{_TESTS[name]} {outcome['statistic']:.4f}, p = {outcome['p_value']:.3g} by refitting.")
    return lines


def print_groups(records: list[dict], most: int | None) -> None:
    """A line for each group. The lives keep their intervals; those of the parameters are left to JSON and CSV."""
    rows = [flatten(record) for record in records[:most]]
    lives = [key + end for key in list(_targets(records[0]))[3:] for end in ("", "_low", "_high")]
    lives += [key for key in rows[0] if key.startswith("q") and "bootstrap" in key] + ["ad_p"]
    running, bound = ([key] * any(record[key] for record in records) for key in ("n_censored", "loc_at_bound"))
    keys = [key for key in ("group", "status", "n", *running, *_PARAMETERS, *bound, *lives) if key in rows[0]]
    print_table(keys, [[row[key] for key in keys] for row in rows], _digits(records[0]) - 2)
    if len(rows) < len(records):
        print(f"... and {len(records) - len(rows):,} more groups in the file")
