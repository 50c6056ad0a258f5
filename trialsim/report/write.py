"""Writing a run's report, as a page or as a Word document."""

from pathlib import Path

from trialsim.errors import InputError, suggest
from trialsim.report.content import gather
from trialsim.report.page import page
from trialsim.runner.results import Results, load_results
from trialsim.runner.store import REPORT, WORD_REPORT
from trialsim.support import files

_NAMES = {"html": REPORT, "docx": WORD_REPORT}


def write_report(
    results: Results | str | Path,
    path: str | Path | None = None,
    *,
    jobs: int | None = None,
    format: str | None = None,
) -> Path:
    """Write the report of a run, by default as report.html in its folder.

    With `format="docx"`, or a `path` that ends so, it is a Word document in the order of a
    submission. One that has been edited is never written over.

    A report in a temporary folder stays there after the results themselves have gone. For a control
    prior it simulates the conflict curve, on `jobs` cores: by default, all.
    """
    if format is None:
        format = "docx" if str(path).lower().endswith(".docx") else "html"
    if format not in _NAMES:
        raise InputError(f"there is no format '{format}'; {suggest(format, _NAMES)}")
    results = results if isinstance(results, Results) else load_results(results)
    path = results.folder / _NAMES[format] if path is None else Path(path)
    if format == "html":
        return files.write(path, page(gather(results, jobs)))

    from trialsim.report.word import document, submission  # which the page need not wait for

    document.check_replaceable(path)
    return submission.submission(gather(results, jobs)).save(path)
