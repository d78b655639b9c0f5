"""What runs in one call, beside what is stored in one file."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import gejax
from experiments.benchmarks.recorded_calls import as_on_an_a100
from gejax.study import jobs
from gejax.study.store import Store
from tests.study.test_questions import exponential

pytestmark = pytest.mark.usefixtures("always_light")


class EnoughError(Exception):
    pass


@pytest.mark.parametrize(
    ("kernel", "design", "fits"),
    [
        ("ChunkKernel", {}, 60_000),  # The default study has 10,000 replications of each of six shapes.
        ("ChunkKernel", {"shapes": 1.5, "replications": 140_000}, 140_000),
        ("OwnKernel", {"shapes": [1, 2], "replications": 26_000, "methods": exponential, "censoring": 0.3}, 52_000),
        ("FitKernel", {"shapes": 1.5, "replications": 60, "intervals": "bootstrap"}, 60_000),
    ],
)
@pytest.mark.slow
def test_a_study_fills_an_a100(kernel, design, fits):
    with as_on_an_a100() as calls:
        gejax.simulate("weibull", **{"sizes": 100, "methods": "lmoments"} | design)
    sent = [call.rows for call in calls if type(call.kernel).__name__ == kernel]
    assert sum(rows for rows in sent if rows >= 50_000) == fits


@pytest.mark.parametrize(
    "options",
    [
        {"methods": "mle", "loc": 0, "truth": "gamma", "targets": "sf2"},
        {"methods": exponential, "scheme": "type-2", "censoring": 0.3, "intervals": "bootstrap", "n_resamples": 2},
    ],
)
@pytest.mark.slow
def test_neither_results_nor_files_depend_on_the_size_of_a_call(monkeypatch, tmp_path, options):
    design = {"family": "weibull", "shapes": [1, 2], "sizes": 30, "replications": 10, "chunk_size": 4} | options
    gejax.simulate(**design, out=tmp_path / "alone")
    monkeypatch.setenv("GEJAX_FORM", "accelerator")
    monkeypatch.setattr(jobs, "_JOB_FITS", 26)
    gejax.simulate(**design, out=tmp_path / "together")
    alone, together = (sorted((tmp_path / name).glob("*/*.parquet")) for name in ("alone", "together"))
    assert [path.name.rpartition("_")[0] for path in alone] == [path.name.rpartition("_")[0] for path in together]
    assert len(alone) == 12
    for one, other in zip(alone, together, strict=True):
        pd.testing.assert_frame_equal(pd.read_parquet(one), pd.read_parquet(other), rtol=1e-7)


def test_a_hundred_million_chunks_are_made_as_they_are_needed(monkeypatch):
    saved = []

    def save(_, chunk, columns):
        saved.append(columns["replication"])
        if len(saved) == 5:
            raise EnoughError

    design = {"family": "weibull", "shapes": [1, 2], "sizes": 30, "methods": "mle", "loc": 0, "chunk_size": 1}
    gejax.simulate(**design, replications=1)
    monkeypatch.setattr(Store, "save", save)
    tracemalloc.start()
    try:
        with pytest.raises(EnoughError):
            gejax.simulate(**design, replications=100_000_000, workers=1)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert np.max(saved) < 4
