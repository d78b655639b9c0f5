"""`gejax compare`."""

from typing import Annotated, Any

from typer import Option

import gejax
from gejax.cli import options as o
from gejax.cli.output import cell, print_json, print_table
from gejax.cli.reader_options import with_reader_options
from gejax.cli.running import command
from gejax.runtime.waiting import waiting


@with_reader_options
def compare(
    file: o.File,
    families: Annotated[str, Option(help="The families to rank.", metavar="NAME,...")] = o.COMPARED,
    quantiles: o.Quantiles = None,
    resolution: o.Resolution = None,
    loc_rule: o.LocRule = None,
    resamples: Annotated[int, Option(help="Resamples for the tests of goodness of fit; 0 for no tests.")] = 1_000,
    seed: o.Seed = 0,
    as_json: o.Json = False,
    **reader: Any,
) -> None:
    """Rank the families on a file of lifetimes."""
    from gejax.cli.samples import read_samples

    with command():
        p = o.probabilities(quantiles or o.FEW_QUANTILES)
        step = o.resolution(resolution)
        data = read_samples(file, **reader).columns
        with waiting("loading JAX"):
            found = gejax.compare(
                families=o.names(families),
                quantiles=p,
                resolution=step,
                loc_rule=loc_rule,
                n_resamples=resamples,
                seed=seed,
                **data,
            )
        rows = found.rows
        if as_json:
            print_json({"families": rows, "plausible": found.plausible, "verdict": found.verdict})
            return
        keys = [key for key in rows[0] if key not in ("ks", "cvm", "ad", "loc_rule")]
        brief = [key for key in keys if key == "gap" or key.endswith("_p")]
        print_table(keys, [[cell(row[key], 2 if key in brief else 6) for key in keys] for row in rows])
        print(f"\n{found.verdict}")
        if any(row["status"] == "shape_limit" for row in rows):
            print("shape_limit: the shape runs away, and the quantiles come from the family's limit law.")
