"""A design's analysers and their priors, in words."""

from trialsim.keys.elicit import crossover
from trialsim.keys.formatting import (
    literal,
    per_subgroup,
    plural,
)
from trialsim.keys.mixture import in_words
from trialsim.keys.options import (
    BartOptions,
    BharpOptions,
    BhmOptions,
    BlastOptions,
    ExnexOptions,
    IndOptions,
    MixtureOptions,
    SharedMeanOptions,
)
from trialsim.outcomes.kinds import wording_of
from trialsim.spec.analyser_entries import AnalyserSpec
from trialsim.spec.design import Design


def delta(design: Design, options: MixtureOptions) -> tuple[float, str]:
    """The crossover on the effect's own scale, with any words that explain it."""
    keys = {"a_within", "b_within", "a_between", "b_between"}
    return wording_of(design).gap(crossover(**options.model_dump(include=keys)))


def _hierarchy(options: SharedMeanOptions) -> str:
    centre = f"a mean ~ N({options.prior_mean:g}, {options.prior_variance:g})"
    centre = "the reference" if getattr(options, "centre", "") == "zero" else centre
    if options.has_gamma():
        return (
            f"about {centre}, with precision ~ Gamma({options.a_between:g}, {options.b_between:g})"
        )
    return f"about {centre}, with SD ~ half-normal({options.between_sd:g})"


_PLAINLY = {
    "ind": "judges each subgroup on its own data alone",
    "bhm": "pulls all of an arm's subgroups toward one another, by as much as they seem to agree",
    "bharp": "lets the data say which subgroups behave alike, and shares information among those",
    "blast": "sorts the subgroups into a chosen number of classes, and shares information "
    "within each",
    "exnex": "shares information among the subgroups, but lets any that seems different "
    "stand alone",
    "bart": "fits a flexible sum of small decision trees, which pulls like subgroups together",
}


def plainly(spec: AnalyserSpec) -> str:
    """What an analyser does, for a reader who is no statistician."""
    if getattr(spec.options, "centre", None) == "zero":
        return "pulls each subgroup gently toward the reference, and shares little between them"
    if isinstance(spec.options, IndOptions) and spec.options.prior:
        return "judges each subgroup on its own data, and a prior from earlier evidence"
    return _PLAINLY.get(spec.model, f"is the plug-in '{spec.model}'")


def _mixture(design: Design, options: BharpOptions | BlastOptions) -> str:
    size = len(design.subgroups)
    if isinstance(options, BlastOptions):
        counts = options.counts(size)
        count = f"q components, chosen by DIC from {literal(counts)}"
        count = count if len(counts) > 1 else plural(counts[0], "component")
    else:
        prior = (
            f"q^{options.alpha:g}" if options.q_prior is None else literal(options.q_weights(size))
        )
        count = f"q components, with P(q) ∝ {prior}"
    how = "computed exactly" if options.is_exact(size) else "sampled by MCMC"
    return (
        f"a mixture of {count}, {how}; "
        f"within-cluster variance ~ InvGamma({options.a_within:g}, {options.b_within:g}); "
        f"between-cluster precision ~ Gamma({options.a_between:g}, {options.b_between:g})"
    )


def model_in_words(design: Design, spec: AnalyserSpec) -> str:
    """Priors are in their own units, and the crossover in the effect's: each says which."""
    options = spec.options
    more = ""
    if isinstance(options, BartOptions):
        return f"a sum of {options.trees} trees for each arm, with {options.draws:,} draws."
    if isinstance(options, IndOptions):
        if options.beta:
            whose = "treated rate" if design.control else "rate"
            return f"no borrowing; each {whose} ~ Beta({options.beta[0]:g}, {options.beta[1]:g})."
        text = f"no borrowing; each effect ~ N({options.prior_mean:g}, {options.prior_variance:g})"
        if options.prior:
            text = f"no borrowing between subgroups; each effect ~ {in_words(options.prior)}"
    elif isinstance(options, BhmOptions):
        text = f"hierarchical {_hierarchy(options)}"
    elif isinstance(options, ExnexOptions):
        text = (
            f"each subgroup is hierarchical {_hierarchy(options)}, or else on its own ~ "
            f"N({options.own_mean:g}, {options.own_variance:g}); the first has probability "
            f"{per_subgroup(options.weight, design.subgroups, 'weight')}"
        )
    elif isinstance(options, BharpOptions | BlastOptions):
        gap, meaning = delta(design, options)
        text = _mixture(design, options)
        more = f" In the effect's own units, the crossover δ = {gap:.4g}{meaning}."
    else:
        return f"the plug-in '{spec.model}'" + (f" with {literal(options)}." if options else ".")
    wording = wording_of(design)
    return f"in {wording.prior_units()}, {text}{wording.likelihood_words(options)}.{more}"
