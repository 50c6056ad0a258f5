"""Simulate a design into a folder, computing only what is not there already."""

import json
import logging
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from trialsim.engine.builders import builders
from trialsim.errors import InputError, warn
from trialsim.metrics.summary import FLAGS, warn_about, warn_of_flag
from trialsim.runner import chunks, fixed, store
from trialsim.runner import manifest as manifests
from trialsim.runner.pool import Pool, Progress, open_pool
from trialsim.runner.results import Results, summarise_folder
from trialsim.spec.concerns import concerns
from trialsim.spec.design import Design, fault, with_analysers
from trialsim.spec.load import DesignLike, load_design
from trialsim.support import files


def prepare(
    design: DesignLike,
    analysers: Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    needs_scenarios: bool = True,
) -> Design:
    """Load a design for simulation, apply the caller's overrides, and voice any concerns."""
    design = with_analysers(load_design(design), analysers)
    overrides = {"replicates": replicates, "seed": seed}
    design = design.replace({key: value for key, value in overrides.items() if value is not None})
    if needs_scenarios and not design.scenarios:
        raise fault(
            design, ("scenarios",), "there is nothing to simulate: add at least one scenario"
        )
    for concern in concerns(design):
        warn(concern)
    return design


def simulate(
    design: DesignLike,
    *,
    out: str | Path | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    analysers: Sequence[str] | None = None,
    overwrite: bool = False,
    compare_fixed: bool = False,
    fixed_level: float = 0.025,
    plugins: Sequence[str | Path] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Simulate every scenario under every analyser, and return the operating characteristics.

    Results are stored in `out`, or else in a temporary folder that lasts as long as they do.
    Replicates already in `out` are reused. If they came from other settings, that is an
    InputError unless `overwrite` is set. `jobs` defaults to every core; `scheduler` is the address
    of a Dask scheduler to use instead. Neither changes the results.

    `compare_fixed` also runs the plain all-comers design, at the one-sided `fixed_level`.
    """
    design = prepare(design, analysers, replicates, seed)
    plain = fixed.fixed_design(design, fixed_level) if compare_fixed else None
    scratch = store.Scratch() if out is None else None
    folder = files.output_folder(scratch.folder if scratch else out or ".")
    with open_pool(design, plugins, jobs, scheduler, progress) as pool, store.locked(folder):
        reported = _reported(folder)
        manifest = _claim(folder, manifests.settings(design, pool.builders), overwrite)
        _fill(folder, design, pool)
        summary = summarise_folder(design, folder, manifest)
        (folder / store.REPORT).unlink(missing_ok=True)  # it described an earlier summary
        written = files.write_csv(folder / store.SUMMARY, summary).read_bytes()
        manifest |= manifests.describe_run(design, pool.builders)
        manifest["summary"] = store.digest(written)
        if manifest.pop("comparison", None):
            (folder / store.COMPARISON).unlink(missing_ok=True)
        if plain:
            manifest["comparison"] = _compare(folder, design, plain, pool) | {"level": fixed_level}
        files.write(folder / manifests.NAME, manifests.dumps(manifest))
    if reported not in (None, written):
        warn(
            f"{folder / store.WORD_REPORT} describes an earlier run. Write it again with "
            "`trialsim report --format docx`."
        )
    warn_about(summary)
    return Results(design, summary, manifest, folder, scratch)


def _reported(folder: Path) -> bytes | None:
    """The summary that stands beside a Word report, if there is such a report."""
    if not (folder / store.WORD_REPORT).exists():
        return None
    return (folder / store.SUMMARY).read_bytes() if (folder / store.SUMMARY).is_file() else b""


def _compare(folder: Path, design: Design, plain: Design, pool: Pool) -> dict[str, Any]:
    """The fixed design is quick to run, so only the comparison is kept."""
    with tempfile.TemporaryDirectory(prefix="trialsim-") as name:
        _fill(Path(name), plain, replace(pool, builders=builders(plain)))
        table = fixed.compare(design, folder, plain, Path(name))
    files.write_csv(folder / store.COMPARISON, table)
    return {"rows": json.loads(table.to_json(orient="records", double_precision=15))}


def _claim(folder: Path, wanted: dict[str, Any], overwrite: bool) -> manifests.Manifest:
    """Record the settings before any chunk is stored, having made sure that none conflicts."""
    offer = "Use --overwrite to replace the stored results, or another --out to keep them."
    manifest: manifests.Manifest = {}
    if existing := store.own_files(folder):
        try:
            manifest = manifests.read(folder)
        except InputError as error:
            if all(path.parent == folder for path in existing):  # no chunk shows that they are ours
                raise InputError(
                    f"{existing[0]} would be replaced, but is not from a run of trialsim. Move it, "
                    "or use another --out."
                ) from None
            if not overwrite:
                raise InputError(f"{error}. {offer}") from None
    if overwrite:
        store.clear(folder)
        manifest = {}
    elif manifest and (changes := manifests.changes(manifest["stored"], wanted)):
        listed = "".join(f"\n  {change}" for change in changes[:10])
        raise InputError(f"{folder} holds results from other settings:{listed}\n{offer}")
    if manifest and manifest["format_version"] < manifests.FORMAT_VERSION:
        store.migrate(folder)
    manifest = manifests.extended(manifest, wanted)
    files.write(folder / manifests.NAME, manifests.dumps(manifest))
    return manifest


def _fill(folder: Path, design: Design, pool: Pool) -> None:
    work = []
    for scenario, label in product(design.scenarios, design.analysers):
        gaps = store.Shelf.of(folder, scenario.name, label).repair(design.replicates)
        work += [(pool.unit(design, scenario, label), gap) for gap in gaps]
    total = design.replicates * len(design.scenarios) * len(design.analysers)
    if reused := total - sum(len(gap) for _, gap in work):
        logging.getLogger("trialsim").info(f"Reusing {reused:,} of {total:,} trials from {folder}.")
    counts: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for task, chunk in pool.run(chunks.compute, work, "Simulating"):
        unit = task.unit.scenario.name, task.unit.label
        store.Shelf.of(folder, *unit).put(task.replicates, chunk.content)
        counts[unit].update(chunk.flags, trials=len(task.replicates))
    for flag in FLAGS if counts else ():
        share, unit = max((own[flag] / own["trials"], unit) for unit, own in counts.items())
        warn_of_flag(flag, *unit, share)
