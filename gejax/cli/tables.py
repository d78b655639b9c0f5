"""`gejax fit`'s records as tables for a terminal."""

import math

from gejax.cli.output import cell, print_table
from gejax.cli.report import PARAMETERS, TESTS, flatten, prior_in_words, targets
from gejax.families import BUILT_IN, SignedFamily, has_positive_shape

_DIGITS = 7


def print_sample(record: dict, criterion_name: str) -> None:
    """`criterion_name` says what the record's `loglik` holds."""
    facts = [f"n = {record['n']:,}"]
    if record["n_censored"]:
        facts.append(f"{record['n_censored']:,} still running")
    if record["resolution"]:
        facts.append(f"rounded to {record['resolution']:g}")
    prior = f"; shape prior {prior_in_words(record['shape_prior'])}" if "shape_prior" in record else ""
    print(f"{record['family']} by {record['method']}{prior}; {', '.join(facts)}; status {record['status']}\n")
    # Where nothing failed there is no estimate, but there may still be lower bounds.
    has_bounds = "intervals" in record and not math.isnan(record["intervals"]["scale"][0])
    if math.isnan(record["loglik"]) and not has_bounds:
        print("There is no estimate. The warning says why, and what to try.")
        return

    labels = ["shape", "scale", "location", *(f"{100 * float(p):g}% life" for p in record["quantiles"])]
    labels += [f"survival at {t}" for t in record.get("survival", ())]
    labels += [f"return level {period}" for period in record.get("return_levels", ())]
    labels += [f"{100 * float(p):g}% remaining life" for p in record.get("remaining", ())]
    labels += [f"survival at {t}, given {record['given']:g}" for t in record.get("survival_given", ())]
    estimates, is_signed = targets(record), not has_positive_shape(BUILT_IN[record["family"]])
    digits = _digits(record)
    header = ["", "estimate"]
    rows = [
        [label, cell(estimates[target], _digits_of(target, digits))]
        for label, target in zip(labels, estimates, strict=True)
    ]
    for kind, name in (("intervals", ""), ("bootstrap", " bootstrap")):
        if kind in record:
            header += [f"{100 * record[kind]['level']:g}%{name} low", "high"]
            ends = targets(record[kind])
            for row, target in zip(rows, estimates, strict=True):
                least = 0 if target == "scale" or (target == "shape" and not is_signed) else -math.inf
                pair = ends.get(target, (math.nan, math.nan))
                figures = _digits_of(target, digits) - 3
                row += ["unbounded" if end in (least, math.inf) else cell(end, figures) for end in pair]
    print_table(header, rows)
    print("\n" + "\n".join(_remarks(record, criterion_name, unbounded=any("unbounded" in row for row in rows))))


def _digits(record: dict) -> int:
    """Seven, and more where the times share a large offset."""
    times = [t for kind in ("quantiles", "return_levels") for t in record.get(kind, {}).values() if math.isfinite(t)]
    spread = max(times, default=0) - min(times, default=0)
    if not spread:
        return _DIGITS
    shared_digits = int(math.log10(max(map(abs, times)) / spread + 1))
    return _DIGITS + min(8, shared_digits)


def _digits_of(target: str, digits: int) -> int:
    """An offset is no part of a shape, a scale or a probability, so they need no further digits for it."""
    return _DIGITS if target.startswith(("shape", "scale", "sf")) else digits


def _remarks(record: dict, criterion_name: str, *, unbounded: bool) -> list[str]:
    if math.isnan(record["loglik"]):
        return ["Nothing failed, so the scale and the lives have lower bounds and no estimate."]
    mean = "The mean is infinite." if record["mean"] == math.inf else f"Mean {cell(record['mean'], 7)}."
    rule = {
        "minimum": " The location is by the paper's rule.",
        "conditional": " The location is by the conditional rule.",
    }
    integrated = record["loc_rule"] and not record["loc_at_bound"]
    penalty = " plus log prior" if "shape_prior" in record else ""
    lines = [f"{mean} {criterion_name}{penalty} {cell(record['loglik'], 7)}."]
    if integrated:
        lines[0] += rule.get(record["loc_rule"], "")
    if record["family"] == "gev":
        lines.append("The shape is SciPy's, which is minus the usual ξ: negative means a heavy upper tail.")
    if record["family"] == "genpareto":
        lines.append("The shape is the usual ξ: positive means a heavy upper tail, and negative an upper end.")
    if "given" in record:
        lines.append(
            f"A remaining life is the further time by which that share of the units of age {record['given']:g} fail."
        )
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
        causes = "The family may not suit the data (see `gejax compare`)"
        if record["loc_rule"] == "minimum":
            causes += ", or the smallest value may be unusual: `--loc-rule conditional` leans on it less"
        lines.append(f"An estimate lies outside its interval. {causes}.")
    if any(t < 0 for t in record["quantiles"].values()) and not isinstance(BUILT_IN[record["family"]], SignedFamily):
        lines.append("A life is negative. If these times cannot be, add --loc-min 0.")
    if boot := record.get("bootstrap"):
        cause = f"no estimate, or a shape over {boot['max_shape']:g}"
        lines.append(
            f"Percentile bootstrap: {boot['n_resamples']:,} resamples, {boot['rejected']:.2%} rejected ({cause})."
        )
    for name, outcome in record.get("goodness_of_fit", {}).items():
        lines.append(
            f"{TESTS[name]} {cell(round(outcome['statistic'], 4))}, p = {outcome['p_value']:.3g} by refitting."
        )
    return lines


def print_groups(records: list[dict], most: int | None) -> None:
    """A line for each group. The lives keep their intervals; those of the parameters are left to JSON and CSV."""
    rows = [flatten(record) for record in records[:most]]
    lives = [key + end for key in targets(records[0]) if key not in PARAMETERS for end in ("", "_low", "_high")]
    lives += [key for key in rows[0] if key.startswith(("q", "re")) and "bootstrap" in key] + ["ad_p"]
    unneeded = [key for key in ("n_censored", "loc_at_bound") if not any(record[key] for record in records)]
    wanted = ("group", "status", "n", "n_censored", *PARAMETERS, "loc_at_bound", *lives)
    keys = [key for key in wanted if key in rows[0] and key not in unneeded]
    digits = _digits(records[0])
    if "shape_prior" in rows[0]:
        print(f"shape prior {rows[0]['shape_prior']}\n")
    print_table(keys, [[cell(row[key], _digits_of(key, digits) - 2) for key in keys] for row in rows])
    if len(rows) < len(records):
        print(f"... and {len(records) - len(rows):,} more groups in the file")
