"""Commands that set up and run simulations."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import trialsim
from trialsim.cli import console
from trialsim.cli import options as o

_VALIDATION = Path("results", "validation")


class ReportFormat(StrEnum):
    html = "html"
    docx = "docx"


def init(folder: Annotated[Path, Argument(metavar="DIR")] = Path()) -> None:
    """Write commented example designs and scenarios. Never overwrites."""
    for path in trialsim.init(folder):
        print(path)
    console.note(f"Next: trialsim run {folder / 'configs' / 'partner_step_t2d.yaml'}")


def check(design: o.DesignFile, plugin: o.Plugins = None) -> None:
    """Validate a design and say it back in words."""
    print(trialsim.check(design, plugins=plugin or ()))


def schema(
    scenario: Annotated[bool, Option("--scenario", help="For scenario files.")] = False,
) -> None:
    """Print the JSON Schema of a design, for editors."""
    print(json.dumps(trialsim.json_schema(scenario), indent=1))


def run(
    design: o.DesignFile,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    scenario: o.Scenarios = None,
    analyser: o.Analysers = None,
    plugin: o.Plugins = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    compare_fixed: Annotated[
        bool, Option("--compare-fixed", help="Set a plain all-comers design beside it.")
    ] = False,
    fixed_level: Annotated[float, Option(help="That design's one-sided level.")] = 0.025,
    no_report: Annotated[bool, Option("--no-report", help="Do not write report.html.")] = False,
    overwrite: o.Overwrite = False,
    out: o.Out = None,
) -> None:
    """Simulate a design and report its operating characteristics. Resumes if interrupted."""
    loaded = trialsim.load_design(design, scenarios=scenario)
    with console.workers(plugin, jobs, scheduler) as workers:
        results = trialsim.simulate(
            loaded,
            out=o.folder(out, design),
            replicates=replicates,
            seed=seed,
            analysers=analyser,
            overwrite=overwrite,
            compare_fixed=compare_fixed,
            fixed_level=fixed_level,
            **workers,
        )
    from trialsim.cli import show

    page = None if no_report else trialsim.write_report(results, jobs=jobs)
    show.results(results)
    console.note(f"Results: {results.folder / 'summary.csv'}")
    if page:
        console.note(f"Report: {page}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The results of a run.")],
    format: Annotated[
        ReportFormat, Option(help="A page for a committee, or Word for a submission.")
    ] = ReportFormat.html,
    jobs: o.Jobs = None,
) -> None:
    """Write report.html, or report.docx, from stored results."""
    print(trialsim.write_report(folder, jobs=jobs, format=format.value))


def validate(
    out: Annotated[
        Path, Option(metavar="DIR", help="Where to write the dated report.")
    ] = _VALIDATION,
) -> None:
    """Check this installation against outside references. Exits with 1 if any check fails."""
    found = trialsim.validate(out)
    print(found.conclusion)
    console.note(f"Report: {found.report}")
    if not found.passed:
        raise Exit(1)


def paper(
    replicates: Annotated[int | None, o.count_option("Other than 500, for a quick look.")] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    overwrite: o.Overwrite = False,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Default: results/paper, or results/paper-N for N replicates."),
    ] = None,
) -> None:
    """Reproduce the tables and figures of the BHARP paper."""
    folder = out or Path("results") / (
        "paper" if replicates in (None, 500) else f"paper-{replicates}"
    )
    with console.progress() as progress:
        comparison = trialsim.reproduce_paper(
            folder,
            replicates=replicates,
            overwrite=overwrite,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    agreement = comparison.groupby(["source", "analyser"], sort=False).agrees.agg(["sum", "count"])
    agreement.columns = ["within Monte Carlo error", "printed numbers"]
    console.table(agreement.reset_index(), "Agreement with the paper", labels=2)
    console.note(f"Tables and figures: {folder / 'README.md'}")
