"""The manifest: which study a folder holds, what has been asked of it, and which libraries computed it."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import gejax
from gejax.families import BUILT_IN
from gejax.files import PARTIAL
from gejax.study.chunks import Chunk, compute
from gejax.study.design import TARGETS, Method, OwnEstimator, Population, Series

FORMAT_VERSION = 1
IDENTITY = ("family", "seed", "censoring")


def describe(folder: Path, population: Population, methods: dict[str, Method], design: dict, cut: float) -> dict:
    """Users' own code is known by its answers on a fixed input, so a change to it cannot mix into old results."""
    known = (read_manifest(folder) or {}).get("fingerprints", {})
    family, first, fingerprints = population.family, next(iter(design)), {}
    own: dict[str, Any] = {f"method {name}": m for name, m in methods.items() if isinstance(m, OwnEstimator)}
    if family != BUILT_IN.get(family.name):
        if family.name in BUILT_IN:
            raise ValueError(f"the name {family.name!r} belongs to a built-in family: give yours another")
        own[f"family {family.name}"] = None
    for name, method in own.items():
        shape, n = known.get(name, {}).get("cell", (first.shape, first.n))
        if method is None:
            values = population.truth(shape)
        else:
            columns = compute(population, method, Chunk(Series(name, shape, n), 0, 4))
            values = np.concatenate([columns[target] for target in TARGETS[:3]]).tolist()
        fingerprints[name] = {"cell": [shape, n], "values": [repr(value) for value in values]}
    truth = {repr(shape): population.truth(shape) for shape in dict.fromkeys(series.shape for series in design)}
    if not np.isfinite(list(truth.values())).all():
        raise ValueError(f"the {family.name} family's quantiles are not finite at all of these shapes")
    return {
        "format_version": FORMAT_VERSION,
        "family": family.name,
        "seed": population.seed,
        "censoring": population.censoring,
        "max_shape": cut if cut < np.inf else None,
        "design": [series._asdict() | {"replications": count} for series, count in design.items()],
        "truth": truth,
        "fingerprints": fingerprints,
        "versions": [versions()],
    }


def read_manifest(folder: Path) -> dict | None:
    """None for a folder that is missing or empty. Anything that is not a study we can read is refused."""
    path = folder / "manifest.json"
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; a study needs a folder")
    if not path.exists():
        if folder.exists() and any(p.name != ".lock" and p.suffix != PARTIAL for p in folder.iterdir()):
            raise ValueError(f"{folder} holds other files and no study: choose a new or empty folder")
        return None
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
        if not newer:
            _ = [manifest[key] for key in (*IDENTITY, "max_shape", "truth", "fingerprints", "versions")]
            planned(manifest)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged, or is no gejax manifest: restore it, or choose a new folder") from error
    if newer:
        raise ValueError(f"{folder} has format version {manifest['format_version']}: upgrade gejax to open it")
    return manifest


def planned(manifest: dict) -> dict[Series, int]:
    """Each series that some run asked for, with the most replications asked."""
    return {Series(*(entry[name] for name in Series._fields)): entry["replications"] for entry in manifest["design"]}


def merged(folder: Path, old: dict | None, new: dict) -> dict:
    """The manifest of the study in the folder, extended by this run; or an error if they are different studies."""
    old = old or new
    differences = [f"its {key} is {old[key]!r}, not {new[key]!r}" for key in IDENTITY if old[key] != new[key]]
    for name in old["fingerprints"].keys() & new["fingerprints"].keys():
        before, now = (np.array(m["fingerprints"][name]["values"], float) for m in (old, new))
        if not np.allclose(before, now, rtol=1e-6, atol=0, equal_nan=True):
            differences.append(f"its {name} gave other results than the one of that name now does")
    if differences:
        raise ValueError(f"{folder} holds a different study: {'; '.join(differences)}. Choose another folder.")
    design = planned(old)
    design |= {series: max(count, design.get(series, 0)) for series, count in planned(new).items()}
    return new | {
        "design": [series._asdict() | {"replications": count} for series, count in design.items()],
        "truth": new["truth"] | old["truth"],
        "fingerprints": new["fingerprints"] | old["fingerprints"],
        "versions": old["versions"] + [entry for entry in new["versions"] if entry not in old["versions"]],
    }


def versions() -> dict[str, str]:
    return {"gejax": gejax.__version__} | {name: version(name) for name in ("jax", "jaxlib", "numpy", "pyarrow")}
