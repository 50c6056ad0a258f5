"""A design's priors, and its test, as equations."""

from trialsim.keys.equations import Stated, law, written
from trialsim.keys.formatting import literal, per_subgroup, series
from trialsim.keys.mixture import Mixture, weights_of
from trialsim.keys.options import (
    BartOptions,
    BharpOptions,
    BhmOptions,
    BlastOptions,
    ExnexOptions,
    IndOptions,
    Options,
    SharedMeanOptions,
)
from trialsim.outcomes.kinds import scale_of, wording_of
from trialsim.spec.describe_analysers import delta
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.steps.programme import programme_of

_THETA = "θ_{ak}"


def notation(design: Design) -> str:
    control = ", and arm 0 is the control" if design.control else ""
    return (
        f"Arms are indexed by a and subgroups by k{control}. A cell's effect is Δ. The analysers "
        "put their priors on θ, which is signed so that higher is better. N(m, v) is a normal "
        "distribution with variance v, a gamma has a shape and a rate, and a half-normal has a "
        "scale. Each arm has its own parameters, so no arm borrows an effect from another."
    )


def _normals(mixture: Mixture) -> str:
    return " + ".join(
        f"{weight:.4g} × {law('N', component.normal[0], component.normal[1] ** 2)}"
        for weight, component in zip(weights_of(mixture), mixture, strict=True)
    )


def _independent(options: IndOptions) -> Stated:
    if options.beta:
        prior = f"p_{{ak}} ∼ {law('Beta', *options.beta)}"
        return Stated("Each treated rate has its own prior, in place of one on θ:", (prior,))
    normal = law("N", options.prior_mean, options.prior_variance)
    prior = f"{_THETA} ∼ {_normals(options.prior) if options.prior else normal}"
    return Stated("The subgroups are independent:", (prior,))


def _hyperpriors(options: SharedMeanOptions) -> tuple[str, str]:
    spread = f"τ_{{a}} ∼ {law('HalfNormal', options.between_sd)}"
    if options.has_gamma():
        spread = f"1 / τ_{{a}}^{{2}} ∼ {law('Gamma', options.a_between, options.b_between)}"
    return f"μ_{{a}} ∼ {law('N', options.prior_mean, options.prior_variance)}", spread


def _hierarchical(options: BhmOptions) -> Stated:
    centre, spread = _hyperpriors(options)
    if options.centre == "zero":
        prior = f"{_THETA} ∼ N(0, τ_{{a}}^{{2}})"
        return Stated("The subgroups are exchangeable about 0:", (prior, spread))
    prior = f"{_THETA} ∼ N(μ_{{a}}, τ_{{a}}^{{2}})"
    return Stated("The subgroups are exchangeable about their mean:", (prior, centre, spread))


def _exnex(design: Design, options: ExnexOptions) -> Stated:
    alone = law("N", options.own_mean, options.own_variance)
    prior = f"{_THETA} ∼ w_{{k}} × N(μ_{{a}}, τ_{{a}}^{{2}}) + (1 − w_{{k}}) × {alone}"
    weight = per_subgroup(options.weight, design.subgroups, "weight")
    words = f"A subgroup is exchangeable with a probability w of {weight}, and otherwise alone:"
    return Stated(words, (prior, *_hyperpriors(options)))


def _components(options: BharpOptions | BlastOptions, size: int) -> Stated:
    if isinstance(options, BlastOptions):
        counts = options.counts(size)
        if len(counts) == 1:
            return Stated(f"The number of components q is {counts[0]}.")
        return Stated(f"Each arm's q is chosen from {series(map(str, counts))}, by DIC.")
    if options.q_prior is not None:
        weights = series(map(written, options.q_weights(size)))
        return Stated(f"The prior on q = 1 to {size} is in proportion to {weights}.")
    prior = f"P(q) ∝ q^{{{written(options.alpha)}}}"
    return Stated(f"The number of components q is unknown, from 1 to {size}:", (prior,))


def _computed(design: Design, options: BharpOptions | BlastOptions) -> Stated:
    gap, meaning = delta(design, options)
    how = "computed exactly, as a sum over all partitions of the subgroups"
    if not options.is_exact(len(design.subgroups)):
        how = f"sampled by MCMC, in {options.chains} chains of {options.draws:,} draws"
    return Stated(
        "These priors favour separate clusters for two effects beyond the crossover δ = "
        f"{gap:.4g}{meaning}. The posterior is {how}."
    )


def _mixture(design: Design, options: BharpOptions | BlastOptions) -> list[Stated]:
    mixture = (
        f"{_THETA} ∼ w_{{a1}} × N(μ_{{a1}}, v_{{a1}}) + … + w_{{aq}} × N(μ_{{aq}}, v_{{aq}})",
        "(w_{a1}, …, w_{aq}) ∼ Dirichlet(1, …, 1)",
    )
    parts = (
        "μ_{aj} ∼ N(0, τ_{a}^{2})",
        f"1 / τ_{{a}}^{{2}} ∼ {law('Gamma', options.a_between, options.b_between)}",
        f"1 / v_{{aj}} ∼ {law('Gamma', options.a_within, options.b_within)}",
    )
    return [
        Stated("An arm's subgroups come from a mixture of q normals:", mixture),
        Stated("Component j has its own mean and variance:", parts),
        _components(options, len(design.subgroups)),
        _computed(design, options),
    ]


def _trees(options: BartOptions) -> list[Stated]:
    splits = f"P(split) = {written(options.base)} × (1 + d)^{{{written(-options.power)}}}"
    return [
        Stated(
            "An arm's effects are a sum of trees g on the subgroups (Chipman, George and "
            "McCulloch, 2010), in which a node at depth d may split:",
            (f"{_THETA} = g_{{1}}(k) + … + g_{{{options.trees}}}(k)", splits),
        ),
        Stated(
            f"A leaf's prior SD is the outcomes' range over 2 × {options.k:g} × √{options.trees}. "
            f"The variance is scaled inverse χ² on {options.sigma_df:g} degrees of freedom, with "
            f"the pooled SD at its {options.sigma_quantile:g} quantile."
        ),
    ]


def _of_effects(design: Design, options: Options) -> list[Stated]:
    if isinstance(options, IndOptions):
        return [_independent(options)]
    if isinstance(options, BhmOptions):
        return [_hierarchical(options)]
    if isinstance(options, ExnexOptions):
        return [_exnex(design, options)]
    if isinstance(options, BharpOptions | BlastOptions):
        return _mixture(design, options)
    assert isinstance(options, BartOptions)
    return _trees(options)


def priors(design: Design, label: str) -> list[Stated]:
    options = design.analysers[label].options
    if not isinstance(options, Options):
        settings = f" Its options are {literal(options)}." if options else ""
        return [Stated(f"The plug-in's own source defines its model.{settings}")]
    return _of_effects(design, options) + wording_of(design).likelihood_prior(options)


def populations(design: Design) -> list[Stated]:
    average = "Δ_{aP} = Σ_{k} w_{k} Δ_{ak}"
    if scale_of(design).ratio:
        average = "ln(Δ_{aP}) = Σ_{k} w_{k} ln(Δ_{ak})"
    prior = wording_of(design).pooled_prior()
    return [
        Stated(
            "A population P's effect is an average over its subgroups, with weights that sum to 1:",
            (average,),
        ),
        Stated(f"Every analyser fits it alike: as one more cell, with no borrowing, and {prior}."),
    ]


def prediction(design: Design) -> list[Stated]:
    """Of the quantities that rules or steps predict, if any do."""
    criteria = [x for label in design.analysers for x in design.criteria(label).values()]
    reading = programme_of(design).reading
    found = []
    if any(x.predicts for x in criteria) or reading("predictive", "predictive_now"):
        words = (
            "Let z be the normal score of the posterior probability of efficacy, c that of the "
            "final P_E, and r the share of the final information that is in hand. The predictive "
            "probability is:"
        )
        found.append(Stated(words, ("PP = Φ((z − c √{r}) / √{1 − r})",)))
    if reading("conditional_power", "size_for"):
        words = (
            "For a statistic z at the planned share of information r, and its final critical "
            "value c, the conditional power under the present trend is:"
        )
        found.append(Stated(words, ("CP = Φ((z / √{r} − c) / √{1 − r})",)))
    return found


def combination(design: Design) -> list[Stated]:
    """The closed test's statistic, if it has stages to combine."""
    if looks_of(design).count == 1:
        return []
    words = (
        "Let p be a stage's p-value for an intersection of hypotheses, and t its look's planned "
        "share of information. The intersection is rejected once Z reaches a look's critical value:"
    )
    return [Stated(words, ("Z_{l} = Σ_{j ≤ l} √{t_{j} − t_{j−1}} Φ^{−1}(1 − p_{j}) / √{t_{l}}",))]
