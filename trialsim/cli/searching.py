"""Commands that search over designs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import trialsim
from trialsim.cli import console
from trialsim.cli import options as o
from trialsim.errors import InputError, TrialsimError
from trialsim.support.signatures import with_options_of


@contextmanager
def _search(
    design: Path,
    command: str,
    *,
    seed: o.Seed = None,
    analyser: o.Analysers = None,
    plugin: o.Plugins = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The folder of a search, and the arguments that every search takes."""
    folder = o.folder(out, design, f"-{command}")
    with console.workers(plugin, jobs, scheduler) as workers:
        yield folder, {"out": folder, "seed": seed, "analysers": analyser, **workers}


def _conclude(met: bool, path: Path) -> None:
    if not met:
        raise TrialsimError(
            f"the target was not met; the nearest design is {path.with_name('nearest.yaml')}"
        )
    console.note(f"Next: trialsim run {path}")


@with_options_of(_search)
def nulls(
    design: o.DesignFile,
    replicates: o.SearchReplicates = 10_000,
    **options: Any,
) -> None:
    """Search for the null scenario with the highest false-positive rate."""
    from trialsim.cli import show

    loaded = trialsim.load_design(design)
    with _search(design, "nulls", **options) as (folder, shared):
        found = trialsim.find_nulls(loaded, replicates=replicates, **shared)
    show.nulls(loaded, found)
    console.note(f"Wrote {folder / 'nulls.yaml'} and nulls.csv")


@with_options_of(_search)
def calibrate(
    design: o.DesignFile,
    target: Annotated[float, Option(help="The one-sided false-positive rate to hold.")] = 0.05,
    shape: o.Shape = "constant",
    binding: o.Binding = True,
    hold_worst: o.HoldWorst = False,
    replicates: o.SearchReplicates = 10_000,
    scenario: o.Scenarios = None,
    **options: Any,
) -> None:
    """Find the efficacy thresholds that hold a false-positive rate."""
    from trialsim.cli import show

    loaded = trialsim.load_design(design, scenarios=scenario)
    with _search(design, "calibrate", **options) as (folder, shared):
        found = trialsim.calibrate(
            loaded,
            target,
            shape=shape,
            binding=binding,
            hold_worst=hold_worst,
            replicates=replicates,
            **shared,
        )
    show.calibration(found)
    _conclude(found.met, folder / "calibrated.yaml")


@with_options_of(_search)
def size(
    design: o.DesignFile,
    power: Annotated[float, Option(help="The power to reach.")] = 0.8,
    metric: Annotated[
        str | None,
        Option(
            help="power_subgroup, power_arm, power_any (the default with populations), or "
            "p_success (assurance)."
        ),
    ] = None,
    target: Annotated[
        float | None, Option(help="Recalibrate to this false-positive rate at each size.")
    ] = None,
    shape: o.Shape = "constant",
    binding: o.Binding = True,
    hold_worst: o.HoldWorst = False,
    max_size: Annotated[int | None, o.count_option("Default: 20 times the design's size.")] = None,
    replicates: o.SearchReplicates = 10_000,
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE",
            help="Need the power in this one; or read it from a file. Repeatable.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Find the smallest trial that reaches a power."""
    from trialsim.cli import show

    loaded, names = o.with_scenarios(design, scenario or [])
    with _search(design, "size", **options) as (folder, shared):
        found = trialsim.size(
            loaded,
            power,
            metric=metric,
            scenarios=names,
            target=target,
            shape=shape,
            binding=binding,
            hold_worst=hold_worst,
            max_size=max_size,
            replicates=replicates,
            **shared,
        )
    show.sizing(found)
    console.note(f"Power curve: {folder / 'power_curve.png'}")
    _conclude(found.met, folder / "sized.yaml")


def _grid(settings: list[str]) -> dict[str, list[Any]]:
    from trialsim.spec.document import parse

    grid = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        if not key or not text or key in grid:
            raise InputError(f"--vary {setting}: give each setting once, like rules.P_E=0.95,0.99")
        values = parse(f"[{text}]", f"--vary {key}")[0]
        grid[key] = [None if value == "null" else value for value in values]
    return grid


@with_options_of(_search)
def sweep(
    design: o.DesignFile,
    vary: Annotated[
        list[str], Option(metavar="KEY=A,B,...", help="Such as rules.P_E=0.95,0.99. Repeatable.")
    ],
    replicates: o.Replicates = None,
    scenario: o.Scenarios = None,
    **options: Any,
) -> None:
    """Simulate a design over a grid of its settings."""
    from trialsim.cli import show

    loaded = trialsim.load_design(design, scenarios=scenario)
    grid = _grid(vary)
    with _search(design, "sweep", **options) as (folder, shared):
        found = trialsim.sweep(loaded, grid, replicates=replicates, **shared)
    show.sweep(loaded, found, list(grid))
    console.note(f"Wrote {folder / 'sweep.csv'} and sweep.png")
