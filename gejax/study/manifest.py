"""The manifest: which study a folder holds, what has been asked of it, and which libraries computed it."""

import json
import math
from collections.abc import Iterable
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from gejax import __version__
from gejax.families import BUILT_IN, SignedFamily
from gejax.files import PARTIAL
from gejax.study.arguments import as_conditions
from gejax.study.chunks import DEFINITIONS, FAULTS_CORRECTED, LATE_ENTRY_DEFINITION, OWN_FAMILY_DEFINITION
from gejax.study.conditions import Conditions
from gejax.study.design import Series
from gejax.study.locking import LOCK
from gejax.study.preparing import Prepared, same_answers
from gejax.study.sampling import SCHEMES
from gejax.study.targets import PARAMETERS

FORMAT_VERSION = 3
_IDENTITY = ("family", "seed", "censoring")  # and the options, and any true family
_NEW_IN_3: dict = {"true_family": None, "targets": {}, "method_families": {}}
_OPTIONS_NEW_IN_3 = {"shape_prior"}


def describe(prepared: Prepared, design: dict[Series, int], cut: float) -> dict:
    """The manifest of a folder that would hold just this run."""
    population = prepared.population
    family, other = population.family, population.other_truth
    manifest: dict = {
        "format_version": FORMAT_VERSION,
        "family": family.name,
        "true_family": None if other is None else other.name,
        "method_families": {name: m.family.name for name, m in prepared.methods.items() if m.family != family},
        "seed": population.seed,
        "censoring": population.conditions.censoring,
        "options": population.conditions.options(),
        "definitions": {kind: DEFINITIONS[kind] for kind in _kinds(design)},
        "max_shape": cut if cut < math.inf else None,
        "design": _entries(design),
        "truth": prepared.truth,
        "targets": prepared.true_targets,
        "fingerprints": prepared.fingerprints,
        "versions": [versions()],
    }
    if "calibrated" in manifest["definitions"]:
        manifest["definitions"]["calibrated"] = calibrated_definition(manifest)
    return manifest


def as_written(manifest: dict) -> dict:
    """A study that needs nothing of format 3 is written in format 2, which earlier releases can open too."""
    if any(manifest[key] for key in _NEW_IN_3) or _OPTIONS_NEW_IN_3 & manifest["options"].keys():
        return manifest | {"format_version": FORMAT_VERSION}
    return {key: value for key, value in manifest.items() if key not in _NEW_IN_3} | {"format_version": 2}


def true_values(manifest: dict, series: Series) -> list[float]:
    """Of the series' targets. The parameters of one family are not those of another, so they then have none."""
    if series.target:
        return [manifest["targets"][series.target][repr(series.shape)]]
    truth, its_family = manifest["truth"][repr(series.shape)], manifest["method_families"].get(series.method)
    if its_family == manifest["true_family"]:  # Each is None if it is the study's family.
        return truth
    return [math.nan] * len(PARAMETERS) + truth[len(PARAMETERS) :]


def _entries(design: dict[Series, int]) -> list[dict]:
    return [series.stored() | {"replications": count} for series, count in design.items()]


def read_manifest(folder: Path) -> dict | None:
    """None for a folder that is missing or empty. Anything that is not a study we can read is refused."""
    path = folder / "manifest.json"
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; a study needs a folder")
    if not path.exists():
        if folder.exists() and any(not p.name.startswith(LOCK) and p.suffix != PARTIAL for p in folder.iterdir()):
            raise ValueError(f"{folder} holds other files and no study: choose a new or empty folder")
        return None
    try:
        manifest = json.loads(path.read_bytes())
        unknown = _from_a_later_release(manifest)
        if not unknown:
            kinds = _kinds(planned(manifest))
            if manifest["format_version"] == 1:
                manifest |= {"options": {}, "definitions": dict.fromkeys(kinds, 1)}
            if manifest["format_version"] < 3:
                manifest |= _NEW_IN_3
            _ = [manifest[key] for key in (*_IDENTITY, *_NEW_IN_3, "max_shape", "truth", "fingerprints", "versions")]
            _ = [manifest["definitions"][kind] for kind in kinds]
            conditions_of(manifest)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged, or is no gejax manifest: restore it, or choose a new folder") from error
    if unknown:
        raise ValueError(f"{folder} has {unknown}: upgrade gejax to open it")
    return manifest


def _from_a_later_release(manifest: dict) -> str:
    """The manifest's version, option or scheme that this release does not know, in words; empty if it has none."""
    if manifest["format_version"] > FORMAT_VERSION:
        return f"format version {manifest['format_version']}"
    options = dict(manifest.get("options", {}))
    if unknown := options.keys() - {field.name for field in fields(Conditions)}:
        return f"the option {min(unknown)!r}"
    scheme = options.get("scheme")
    return f"the scheme {scheme!r}" if isinstance(scheme, str) and scheme not in SCHEMES else ""


def planned(manifest: dict) -> dict[Series, int]:
    """Each series that some run asked for, with the most replications asked."""
    entries = ({"target": ""} | entry for entry in manifest["design"])
    return {Series(*(entry[name] for name in Series._fields)): entry["replications"] for entry in entries}


def conditions_of(manifest: dict) -> Conditions:
    return as_conditions(censoring=manifest["censoring"], **manifest["options"])


def calibrated_definition(manifest: dict) -> int:
    """The number of the calibrated intervals that this release computes for the study."""
    conditions, later = conditions_of(manifest), 0
    if _has_own_family(manifest):
        later = OWN_FAMILY_DEFINITION
    elif conditions.late_entry > 0 and conditions.loc is None:
        later = 0 if isinstance(BUILT_IN.get(manifest["family"]), SignedFamily) else LATE_ENTRY_DEFINITION
    return max(DEFINITIONS["calibrated"], later)


def outdated_fault(manifest: dict) -> str:
    """What is wrong with its calibrated intervals, if a run would compute them again; otherwise nothing."""
    current = calibrated_definition(manifest)
    is_older = manifest["definitions"].get("calibrated", current) < current
    return FAULTS_CORRECTED.get(current, "") if is_older and current > DEFINITIONS["calibrated"] else ""


def _has_own_family(manifest: dict) -> bool:
    return f"family {manifest['family']}" in manifest["fingerprints"]


def identity(manifest: dict, series: Series) -> list:
    """What a chunk's checksum ties it to. Without options, later definitions or a truth, it is format 1's list."""
    later = {kind: manifest["definitions"][kind] for kind in _kinds([series]) if manifest["definitions"][kind] != 1}
    truth = {"true_family": manifest["true_family"]} if manifest["true_family"] else {}
    parts = [sorted(part.items()) for part in (manifest["options"], later, truth) if part]
    return [manifest[key] for key in _IDENTITY] + parts


def _kinds(design: Iterable[Series]) -> list[str]:
    """The definitions that these series rest on. Every interval rests on the estimates too."""
    return list(dict.fromkeys(["estimates", *(series.interval for series in design if series.interval)]))


def merged(folder: Path, old: dict | None, new: dict) -> dict:
    """The manifest of the study in the folder, extended by this run; or an error if they are different studies."""
    old = old or new
    held, asked = (
        {key: m[key] for key in _IDENTITY} | {"truth": m["true_family"]} | vars(conditions_of(m)) for m in (old, new)
    )
    differences = [f"its {key} is {held[key]!r}, not {asked[key]!r}" for key in held if held[key] != asked[key]]
    if not differences and _has_own_family(old) != _has_own_family(new):
        differences.append(
            f"its {old['family']} family is {'your own' if _has_own_family(old) else 'the built-in one'}"
        )
    for name in sorted(old["fingerprints"].keys() & new["fingerprints"].keys()):
        dtype = held["dtype"] if name.startswith("method ") else "float64"
        if not same_answers(old["fingerprints"][name], new["fingerprints"][name], dtype):
            differences.append(f"its {name} gave other results than the one of that name now does")
    if differences:
        raise ValueError(f"{folder} holds a different study: {'; '.join(differences)}. Choose another folder.")
    for kind, number in new["definitions"].items():
        if kind == "calibrated" and outdated_fault(old):
            continue  # The old number stays until all those intervals have been computed again.
        if (stored := old["definitions"].get(kind, number)) != number:
            results = kind if kind == "estimates" else f"{kind} intervals"
            raise ValueError(
                f"{folder} holds {results} of definition {stored}, but this gejax computes definition {number}, and "
                "the two must not be mixed. Choose another folder; gejax.load_study still reads this one."
            )
    design = planned(old)
    design |= {series: max(count, design.get(series, 0)) for series, count in planned(new).items()}
    targets = new["targets"] | {name: new["targets"].get(name, {}) | held for name, held in old["targets"].items()}
    return new | {
        "design": _entries(design),
        "definitions": new["definitions"] | old["definitions"],
        "truth": new["truth"] | old["truth"],
        "targets": targets,
        "method_families": new["method_families"] | old["method_families"],
        "fingerprints": new["fingerprints"] | old["fingerprints"],
        "versions": old["versions"] + [entry for entry in new["versions"] if entry not in old["versions"]],
    }


def versions() -> dict[str, str]:
    return {"gejax": __version__} | {name: version(name) for name in ("jax", "jaxlib", "numpy", "pyarrow")}
