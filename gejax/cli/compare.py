"""`gejax compare`."""

from typing import Annotated

from typer import Option

import gejax
from gejax.cli import options as o
from gejax.cli.output import cell, print_json, print_table
from gejax.cli.running import command, use_cache


def compare(
    file: o.File,
    families: Annotated[
        str, Option(help="The families to rank.", metavar="NAME,...")
    ] = "ge,weibull,gamma,lognormal,invgauss",
    quantiles: o.Quantiles = None,
    resolution: o.Resolution = None,
    resamples: Annotated[int, Option(help="Resamples for the tests of goodness of fit; 0 for no tests.")] = 1_000,
    seed: o.Seed = 0,
    as_json: o.Json = False,
    column: o.Column = None,
    censored_column: o.CensoredColumn = None,
    failed_column: o.FailedColumn = None,
    count_column: o.CountColumn = None,
    decimal: o.Decimal = None,
    delimiter: o.Delimiter = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
) -> None:
    """Rank the families on a file of lifetimes."""
    from gejax.cli.samples import read_samples

    with command():
        p = o.probabilities(quantiles or o.FEW_QUANTILES)
        columns = {"column": column, "censored_column": censored_column, "failed_column": failed_column}
        form = {"decimal": decimal, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
        data = read_samples(file, count_column=count_column, **columns, **form).columns
        use_cache()
        found = gejax.compare(
            families=o.names(families), resolution=resolution, quantiles=p, n_resamples=resamples, seed=seed, **data
        )
        rows = found.table.to_dict("records")
        if as_json:
            print_json({"families": rows, "plausible": found.plausible, "verdict": found.verdict})
            return
        keys = [key for key in found.table if key not in ("ks", "cvm", "ad")]
        brief = [key for key in keys if key == "gap" or key.endswith("_p")]
        print_table(keys, [[cell(row[key], 2 if key in brief else 6) for key in keys] for row in rows])
        print(f"\n{found.verdict}")
        if (found.table.status == "shape_limit").any():
            print("shape_limit: the shape runs away, and the quantiles come from the family's limit law.")
