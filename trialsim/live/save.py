"""The files of an analysis, or of a trace."""

from collections.abc import Iterable
from pathlib import Path

from trialsim.errors import InputError
from trialsim.live.result import Analysis, figures_of
from trialsim.live.trace import Trace
from trialsim.report.figures import save
from trialsim.support import files

_TABLES = ("populations", "steps", "test", "earlier", "priors", "levels")


def _tables(found: Analysis | Trace, folder: Path, prefix: str = "") -> list[Path]:
    """Those that have any rows."""
    tables = {name: getattr(found, name, ()) for name in _TABLES}
    return [
        files.write_csv(folder / f"{prefix}{name}.csv", table)
        for name, table in tables.items()
        if len(table)
    ]


def save_analysis(found: Analysis, folder: Path, sources: Iterable[Path]) -> list[Path]:
    """Nothing is written if a data file among `sources`, or an edited report, would be lost."""
    outputs = [(folder / f"{name}.csv").resolve() for name in ("analysis", *_TABLES)]
    for path in (path for path in sources if path.resolve() in outputs):
        raise InputError(f"--out would write over {path}; choose another folder")
    from trialsim.report.word import committee, document  # which a trace need not wait for

    report = folder / "analysis.docx"
    document.check_replaceable(report)
    figures = figures_of(found)
    images = [save(figure, folder / f"{name}.png") for name, figure in figures.items()]
    return [
        committee.committee(found, figures).save(report),
        files.write_csv(folder / "analysis.csv", found.cells),
        *_tables(found, folder),
        *images,
    ]


def save_trace(found: Trace, folder: Path) -> list[Path]:
    written = [
        save(found.plot(), folder / "trace.png"),
        files.write_csv(folder / "trace.csv", found.cells),
        files.write_csv(folder / "trace_patients.csv", found.patients),
        *_tables(found, folder, "trace_"),
    ]
    design = found.design
    if design.outcome.timed or design.recruitment.delay or design.steps or design.test:
        written += [
            files.write_csv(folder / f"trace_look{k}.csv", found.data(k)) for k in found.looks.look
        ]
    return written
