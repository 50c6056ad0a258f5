"""Designs from files, and back."""

import glob
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from trialsim.errors import InputError
from trialsim.outcomes.kinds import KINDS
from trialsim.spec import document
from trialsim.spec.design import MOST_SCENARIOS, Design, as_written, validated
from trialsim.spec.document import Source
from trialsim.support.text import decode, read_bytes

DesignLike = Design | Mapping[str, Any] | str | Path
_Found = tuple[Any, dict[document.Location, str]]  # a scenario, and the places of its values


def load_design(design: DesignLike, *, scenarios: Sequence[str | Path] | None = None) -> Design:
    """Read and validate a design: a YAML file, a run's manifest.json, or a mapping.

    `scenarios` are files to use in place of the design's own. Raises InputError, naming the file,
    line and cause, if anything is wrong.
    """
    if isinstance(design, Design) and not scenarios:
        return design
    data: Any
    if isinstance(design, Design | Mapping):
        data = as_written(design) if isinstance(design, Design) else design
        source = Source("the design")
        folder = Path()
    else:
        path = Path(design)
        data, source = _read_design(path)
        folder = path.parent
    if not isinstance(data, Mapping):
        raise source.error((), "a design is 'key: value' lines; `trialsim init` writes examples")
    truth_keys = {key for kind in KINDS.values() for key in kind.scenario_keys.truth_keys}
    if truth_keys & data.keys() and "arms" not in data:
        raise source.error((), "this is a scenario, not a design; pass it with --scenario")

    data = dict(data)
    control = data.get("control")
    arms = data.get("arms")
    is_an_arm = isinstance(arms, list | tuple) and control in arms
    if str(control).lower() in ("null", "~") and not is_an_arm:
        del data["control"]  # YAML's word for no value, since no arm has that name
    entries = data.get("scenarios") or []
    if scenarios:
        entries = scenarios
        folder = Path()
        source.places = {
            at: place for at, place in source.places.items() if at[:1] != ("scenarios",)
        }
    found = _gather(entries if isinstance(entries, list | tuple) else [entries], folder, source)
    source.places = {
        at: place for at, place in source.places.items() if at[:1] != ("scenarios",) or len(at) == 1
    }
    for position, (_, places) in enumerate(found):
        source.places |= {("scenarios", position, *at): place for at, place in places.items()}
    data["scenarios"] = [scenario for scenario, _ in found]
    return validated(data, source)


def _read_design(path: Path) -> tuple[Any, Source]:
    if path.suffix.lower() == ".json":
        try:
            content = json.loads(decode(read_bytes(path, 50 * document.MOST_BYTES), path))
        except (ValueError, RecursionError):
            content = None  # the YAML reader will say where
        if isinstance(content, dict) and "format_version" in content:
            if not isinstance(content.get("design"), dict):
                raise InputError(f"{path}: this run is unfinished; repeat its command to finish it")
            crossed = {"subgroups": content["factors"]} if content.get("factors") else {}
            return content["design"] | crossed, Source(str(path))
    return document.read(path)


def _gather(entries: Sequence[Any], folder: Path, source: Source) -> list[_Found]:
    found: list[_Found] = []
    for position, entry in enumerate(entries):
        here = ("scenarios", position)
        if not isinstance(entry, str | Path):
            found.append(
                (entry, {at[2:]: place for at, place in source.places.items() if at[:2] == here})
            )
            continue
        paths = _matches(folder, str(entry))
        if not paths:
            raise source.error(here, f"no file matches '{entry}' in the folder '{folder}'")
        if len(found) + len(paths) > MOST_SCENARIOS:
            raise source.error(here, f"more scenarios than the limit of {MOST_SCENARIOS}")
        for path in paths:
            scenario, inner = document.read(path)
            if isinstance(scenario, dict):
                scenario = {"name": path.stem} | scenario
            found.append((scenario, {(): str(path)} | inner.places))
    return found


def _matches(folder: Path, pattern: str) -> list[Path]:
    pattern = pattern.replace("\\", "/")
    try:
        if (folder / pattern).is_file():
            return [folder / pattern]
        return [folder / match for match in sorted(glob.glob(pattern, root_dir=folder))]
    except (OSError, ValueError):
        return []


def to_yaml(design: Design, heading: str = "") -> str:
    """A design as one self-contained file, under a comment."""
    comment = "".join(f"# {line}\n" for line in heading.splitlines())
    options: Any = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}
    return comment + yaml.safe_dump(as_written(design), width=100, **options)
