"""From a design's `analysers` entries to analysers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from trialsim.analysers import plugins
from trialsim.analysers.bart import Bart
from trialsim.analysers.contract import Checked, try_out
from trialsim.analysers.hierarchical import Bhm, Exnex
from trialsim.analysers.independent import Ind
from trialsim.analysers.mixtures import Bharp, Blast
from trialsim.analysers.protocol import Analyser
from trialsim.errors import AnalysisError, listing, suggest
from trialsim.keys.options import MODELS, BartOptions, BlastOptions, ExnexOptions, MixtureOptions
from trialsim.keys.values import by_name
from trialsim.outcomes.kinds import model_of
from trialsim.spec.analyser_entries import AnalyserSpec
from trialsim.spec.design import Design, fault
from trialsim.spec.provenance import Method, engine_revision

_BUILT_IN: dict[str, plugins.Factory] = {
    "bharp": Bharp,
    "blast": Blast,
    "bhm": Bhm,
    "ind": Ind,
    "bart": Bart,
}


@dataclass(frozen=True)
class Builder:
    """All that a worker needs to make an analyser."""

    spec: AnalyserSpec
    file: plugins.PluginFile | None = None
    subgroups: tuple[str, ...] = ()  # for options that are given by their names

    @property
    def is_plugin(self) -> bool:
        return self.spec.model not in MODELS

    def factory(self) -> plugins.Factory:
        """Of a plug-in."""
        model = self.spec.model
        return self.file.models()[model] if self.file else plugins.installed()[model].load()

    def build(self) -> Analyser:
        options = self.spec.options
        if self.is_plugin:
            return Checked(self.factory()(**options))
        if isinstance(options, ExnexOptions):
            return Checked(Exnex(options, by_name(options.weight, self.subgroups, "subgroup")))
        return Checked(_BUILT_IN[self.spec.model](options))

    def identity(self) -> str:
        """Changes whenever the same options could give different numbers."""
        if self.file:
            return f"plug-in source {self.file.digest}"
        if self.is_plugin:
            return plugins.installed_identity(plugins.installed()[self.spec.model])
        return f"{self.spec.model} revision {self.spec.options.revision}"

    def method(self, design: Design) -> Method:
        return Method(self.identity(), engine_revision(design))

    def seconds_per_arm(self, subgroups: int) -> float:
        """A rough cost of one fit, which serves only to size chunks of work."""
        options = self.spec.options
        if isinstance(options, BartOptions):
            return 6e-8 * options.trees * (options.draws + options.warmup)
        if self.is_plugin:
            return 5e-3
        if not isinstance(options, MixtureOptions):
            return (2e-5 if isinstance(options, ExnexOptions) else 2e-6) * subgroups
        fits = 1 + len(options.components) if isinstance(options, BlastOptions) else 1
        if options.is_exact(subgroups):
            return fits * (7e-7 * 2**subgroups + 5e-9 * 3**subgroups)
        return (
            fits
            * 3e-7
            * subgroups
            * options.chains
            * (options.warmup + options.draws * options.thin)
        )


def _try_plugin(design: Design, builder: Builder) -> None:
    declared = plugins.outcomes_of(builder.factory())
    if (family := design.outcome.family) not in declared:
        raise AnalysisError(
            f"'{builder.spec.model}' is for the outcomes {listing(declared)}, and does not declare "
            f"'{family}'"
        )
    try_out(builder.build(), model_of(design).test_data, len(design.treated), len(design.subgroups))


def builders(design: Design, files: Sequence[str | Path] = ()) -> dict[str, Builder]:
    """Each analyser of the design, by label. Plug-ins are tried on awkward data first."""
    providers = plugins.read_plugins(files)
    found = {}
    for label, spec in design.analysers.items():
        found[label] = builder = Builder(spec, providers.get(spec.model), design.subgroups)
        if not builder.is_plugin:
            continue
        if not builder.file and spec.model not in plugins.installed():
            hint = suggest(spec.model, [*MODELS, *providers, *plugins.installed()])
            cause = (
                f"there is no model '{spec.model}'; {hint} (name it with 'model:', or load a "
                "plug-in with --plugin)"
            )
            raise fault(design, ("analysers", label), cause)
        try:
            _try_plugin(design, builder)
        except Exception as error:
            cause = str(error) if isinstance(error, AnalysisError) else plugins.explain(error)
            cause = f"the plug-in cannot be used: {cause}"
            raise fault(design, ("analysers", label), cause) from error
    return found
