"""The work of `gejax fit`, once its options are read."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

import gejax
from gejax.api.arguments import MAX_RESAMPLES, as_integer, as_periods, interval_tails, make_plan
from gejax.api.data import Data
from gejax.api.fitted import Fit, contents
from gejax.api.fitting import checked_data, fit_checked
from gejax.cli import report
from gejax.cli.output import print_json, write_csv
from gejax.cli.running import say
from gejax.cli.samples import Samples
from gejax.cli.tables import print_groups, print_sample
from gejax.estimators.fitted_law import standard_law
from gejax.estimators.plan import Plan
from gejax.runtime.builds import one_off
from gejax.runtime.intervals import Intervals
from gejax.runtime.laws import law_values
from gejax.runtime.threads import side_by_side

_GROUPS_SHOWN = 20  # on the terminal, if all are written to a file


class Model(NamedTuple):
    family: str
    method: str
    loc_rule: str | None
    resolution: float | Literal["auto"]
    known: dict[str, Any]
    shape_prior: str | tuple[float, float] | None


class Resampling(NamedTuple):
    bootstrap: int | None
    max_shape: float
    goodness: bool
    seed: int


class Outputs(NamedTuple):
    as_json: bool
    csv: Path | None
    plot: Path | None
    marked_lives: list[float]


def run(samples: Samples, model: Model, asked: report.Asked, resampling: Resampling, outputs: Outputs) -> None:
    interval_tails(asked.level, "two-sided")
    as_periods(asked.periods)
    if resampling.bootstrap is not None:
        as_integer(resampling.bootstrap, "--bootstrap", 1, MAX_RESAMPLES)
    plan = make_plan(model.family, model.method, model.loc_rule, shape_prior=model.shape_prior)
    data = checked_data(plan, resolution=model.resolution, **samples.columns, **model.known)
    with one_off():
        fit = fit_checked(plan, data, _preparations(plan, data, asked, outputs))
        answered = bool(data.batch) or fit.status <= gejax.Status.SHAPE_LIMIT
        tests = boot = None
        if resampling.goodness and answered:
            tests = gejax.goodness_of_fit(fit, 500 if data.batch else 2_000, resampling.seed)
        if resampling.bootstrap and answered:
            boot = gejax.bootstrap(fit, resampling.bootstrap, resampling.seed, resampling.max_shape)
        make_records = partial(report.make_records, fit, asked, boot, tests)
        if outputs.plot is None:
            records = make_records()
        else:  # The intervals run outside Python, which is free meanwhile to load Matplotlib.
            records, _ = side_by_side(make_records, partial(import_module, "gejax.plots"))
        _write(records, samples.groups, outputs, _criterion_name(fit, plan, data))
        if outputs.plot is not None and not answered:
            say("warning", "there is no estimate, so no plot was drawn")
        elif outputs.plot is not None:
            _draw(fit, samples, asked, outputs.marked_lives, outputs.plot)


def _preparations(plan: Plan, data: Data, asked: report.Asked, outputs: Outputs) -> list[Callable[[], Any]]:
    """What the report will need and does not depend on the estimate, to be made ready beside the fit."""
    jobs: list[Callable[[], Any]] = list(Intervals.compiling_jobs(data.observations, plan)) if asked.intervals else []
    functions = ["quantile", "mean"]
    if asked.times:
        functions.append("sf")
    if outputs.plot:
        functions += ["cdf", "sf", "hazard"]
    jobs += [partial(law_values, plan.family, function, standard_law(1), 0.5) for function in dict.fromkeys(functions)]
    return jobs


def _criterion_name(fit: Fit, plan: Plan, data: Data) -> str:
    """What the fit maximised. At a known or binding location, most methods give way to maximum likelihood."""
    at_location = data.observations.loc is not None or np.all(fit.loc_at_bound)
    return (plan.known_location_estimator() if at_location else plan).record.criterion_name


def _write(records: list[dict], groups: list[str] | None, outputs: Outputs, criterion_name: str) -> None:
    if groups is not None:
        records = [{"group": label} | record for label, record in zip(groups, records, strict=True)]
    if outputs.csv is not None:
        write_csv(outputs.csv, [report.flatten(record) for record in records])
    if outputs.as_json:
        print_json(records[0] if groups is None else {"groups": records})
    elif groups is None:
        print_sample(records[0], criterion_name)
    else:
        print_groups(records, None if outputs.csv is None else _GROUPS_SHOWN)


def _draw(fit: Fit, samples: Samples, asked: report.Asked, lives: list[float], path: Path) -> None:
    from gejax import plots

    held, tails = contents(fit), interval_tails(asked.level, "two-sided") if asked.intervals else None
    subject = plots.Subject(held.fitted, held.intervals, tails, samples.name, np.array(lives), np.array(asked.periods))
    if samples.groups is None:
        figure = plots.plot_fit(subject, "all", None)
        plots.set_margins(figure)
    else:
        figure = plots.plot_groups(subject, samples.groups)
    plots.save(figure, path)
