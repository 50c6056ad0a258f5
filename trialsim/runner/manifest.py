"""manifest.json: what a folder of results holds, and what made it."""

import json
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import trialsim
from trialsim.engine.builders import Builder
from trialsim.errors import InputError
from trialsim.keys.scenario import Scenario
from trialsim.spec.design import Design, factors
from trialsim.spec.provenance import Method, engine_revision, own_revision, trial_settings
from trialsim.spec.uncertainty import none_at

NAME = "manifest.json"
FORMAT_VERSION = 4
Manifest = dict[str, Any]


def read(folder: Path) -> Manifest:
    path = folder / NAME
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"] = int(manifest["format_version"])
    except OSError as error:
        raise InputError(f"{folder}: no stored run here ({NAME}: {error.strerror})") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: this file is damaged, or was not written by trialsim") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format version {version} needs a newer trialsim")
    if not isinstance(manifest.get("stored"), dict):
        raise InputError(f"{path}: this file is damaged, or was not written by trialsim")
    return manifest


def _of_scenario(design: Design, scenario: Scenario) -> dict[str, Any]:
    found = scenario.model_dump(mode="json", exclude={"weight"})
    if (effects := none_at(design, scenario)) is not None:
        found["uncertain"]["none_at"] = effects.tolist()
    return found | own_revision(design, rate=scenario.rate)


def settings(design: Design, builders: dict[str, Builder]) -> dict[str, Any]:
    """Everything that a replicate depends on, with defaults filled in."""
    shared = trial_settings(design) | {"seed": design.seed}
    analysers = {}
    for label, spec in design.analysers.items():
        rules = design.rules_for(label)
        analysers[label] = {
            "method": builders[label].method(design).model,
            **spec.settings(defaults=True),
            "rules": rules and rules.model_dump(mode="json"),
            **own_revision(design, rules=rules),
        }
        if populations := design.populations_for(label):
            analysers[label]["populations"] = {
                k: x.model_dump(mode="json") for k, x in populations.items()
            }
    if design.populations:
        shared["populations"] = list(design.populations)
    return {
        "design": shared | {"engine_revision": engine_revision(design)},
        "scenarios": {s.name: _of_scenario(design, s) for s in design.scenarios},
        "analysers": analysers,
    }


def revision(manifest: Manifest) -> int:
    """Of the engine that made the stored replicates."""
    return int(manifest["stored"].get("design", {}).get("engine_revision", 1))


def method(manifest: Manifest, label: str) -> Method:
    stored = manifest["stored"].get("analysers", {}).get(label, {})
    return Method(stored.get("method", ""), revision(manifest))


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)[:100]


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}")
    elif old != new:
        said = f"{path.removeprefix('design.')} was {_shown(old)} and is now {_shown(new)}"
        if path.endswith(".engine_revision"):
            said += ": such a design is simulated differently in this release, or as it now stands"
        yield said


def changes(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """How `wanted` contradicts `stored`. Added or omitted scenarios and analysers do not."""
    found = list(_differences(stored.get("design"), wanted["design"], "design"))
    for part in ("scenarios", "analysers"):
        for name in (name for name in wanted[part] if name in stored.get(part, {})):
            found += _differences(stored[part][name], wanted[part][name], f"{part}.{name}")
    return found


def extended(manifest: Manifest, wanted: dict[str, Any]) -> Manifest:
    stored = manifest.get("stored", {})
    merged = {part: stored.get(part, {}) | entries for part, entries in wanted.items()}
    return manifest | {"format_version": FORMAT_VERSION, "stored": merged}


def describe_run(design: Design, builders: dict[str, Builder]) -> Manifest:
    """The part of a manifest from which a finished run can be repeated. It holds no paths."""
    resolved = design.to_dict() | {"replicates": design.replicates, "seed": design.seed}
    packages = {
        name: metadata.version(name) for name in ("numpy", "numba", "scipy", "pandas", "pyarrow")
    }
    return {
        "design": resolved,
        "factors": factors(design),
        "seed": design.seed,
        "plugins": sorted({builder.file.name for builder in builders.values() if builder.file}),
        "versions": {
            "trialsim": trialsim.__version__,
            "python": platform.python_version(),
            **packages,
        },
    }


def dumps(manifest: Manifest) -> str:
    return json.dumps(manifest, indent=1, ensure_ascii=False) + "\n"
