"""Design, simulate and analyse Bayesian adaptive enrichment trials.

The names in `__all__` are the public interface; everything in submodules is internal. They are
imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from trialsim.analysers.plugins import from_draws
    from trialsim.analysers.protocol import Analyser, Posterior, Query
    from trialsim.checking import check
    from trialsim.data.effects import Effects
    from trialsim.errors import AnalysisError, InputError, TrialsimError, TrialsimWarning
    from trialsim.live.analyse import analyse
    from trialsim.live.analysis import Analysis
    from trialsim.live.trace import Trace, trace
    from trialsim.paper.reproduce import reproduce_paper
    from trialsim.report.page import write_report
    from trialsim.runner.results import Results, load_results
    from trialsim.runner.simulate import simulate
    from trialsim.search.calibrate import Calibration, calibrate
    from trialsim.search.nulls import Nulls, find_nulls
    from trialsim.search.size import Sizing, size
    from trialsim.search.sweep import sweep
    from trialsim.spec.design import Design
    from trialsim.spec.elicit import crossover, within_prior
    from trialsim.spec.load import load_design
    from trialsim.spec.schema import json_schema
    from trialsim.spec.sections import Scenario
    from trialsim.starter import init

_MODULES = {
    "analysers.plugins": ["from_draws"],
    "analysers.protocol": ["Analyser", "Posterior", "Query"],
    "checking": ["check"],
    "data.effects": ["Effects"],
    "errors": ["AnalysisError", "InputError", "TrialsimError", "TrialsimWarning"],
    "live.analyse": ["analyse"],
    "live.analysis": ["Analysis"],
    "live.trace": ["Trace", "trace"],
    "paper.reproduce": ["reproduce_paper"],
    "report.page": ["write_report"],
    "runner.results": ["Results", "load_results"],
    "runner.simulate": ["simulate"],
    "search.calibrate": ["Calibration", "calibrate"],
    "search.nulls": ["Nulls", "find_nulls"],
    "search.size": ["Sizing", "size"],
    "search.sweep": ["sweep"],
    "spec.design": ["Design"],
    "spec.elicit": ["crossover", "within_prior"],
    "spec.load": ["load_design"],
    "spec.schema": ["json_schema"],
    "spec.sections": ["Scenario"],
    "starter": ["init"],
}
__all__ = [
    "Analyser",
    "Analysis",
    "AnalysisError",
    "Calibration",
    "Design",
    "Effects",
    "InputError",
    "Nulls",
    "Posterior",
    "Query",
    "Results",
    "Scenario",
    "Sizing",
    "Trace",
    "TrialsimError",
    "TrialsimWarning",
    "analyse",
    "calibrate",
    "check",
    "crossover",
    "find_nulls",
    "from_draws",
    "init",
    "json_schema",
    "load_design",
    "load_results",
    "reproduce_paper",
    "simulate",
    "size",
    "sweep",
    "trace",
    "within_prior",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"trialsim.{module}"), name)
    raise AttributeError(f"module 'trialsim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
