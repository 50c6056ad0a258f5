"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import trialsim


def _count(text: Any) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise BadParameter(f"'{text}' is not a whole number")


def count_option(text: str) -> Any:
    return Option(parser=_count, metavar="N", help=text)


DesignFile = Annotated[Path, Argument(metavar="DESIGN", help="The design's YAML file.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write. Default: under results/.")]
Replicates = Annotated[int | None, count_option("Trials per scenario. Default: the design's.")]
SearchReplicates = Annotated[
    int, count_option("Trials per scenario, to search and again to confirm.")
]
Seed = Annotated[int | None, Option(help="In place of the design's seed.")]
Scenarios = Annotated[
    list[Path] | None,
    Option("--scenario", metavar="FILE", help="In place of the design's scenarios. Repeatable."),
]
Analysers = Annotated[
    list[str] | None, Option("--analyser", metavar="LABEL", help="Only this analyser. Repeatable.")
]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Load models from this file. Repeatable."),
]
Jobs = Annotated[int | None, Option(help="Workers on this machine. Default: one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Discard the results stored there.")]
Shape = Annotated[
    str, Option(help="Of P_E over the looks: constant, obrien-fleming, keep or final.")
]
Binding = Annotated[
    bool, Option("--binding/--non-binding", help="Whether futility must be followed.")
]
HoldWorst = Annotated[
    bool, Option("--hold-worst", help="Hold the rate in the worst null found, too.")
]


def folder(out: Path | None, design: Path, suffix: str = "") -> Path:
    return out or Path("results") / (design.stem + suffix)


def with_scenarios(design: Path, entries: list[str]) -> tuple["trialsim.Design", list[str]]:
    """The design, with any entries that are files as its scenarios; and the other entries."""
    loaded = trialsim.load_design(design)
    known = {scenario.name for scenario in loaded.scenarios}
    paths = [
        x
        for x in entries
        if x not in known
        and (x.lower().endswith((".yaml", ".yml")) or "*" in x or Path(x).is_file())
    ]
    loaded = trialsim.load_design(design, scenarios=paths) if paths else loaded
    return loaded, [entry for entry in entries if entry not in paths]
