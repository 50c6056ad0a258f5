"""The equations of an outcome that is analysed as a mean."""

from trialsim.keys.equations import Stated, law, signed, written
from trialsim.keys.options import Options
from trialsim.outcomes.means.keys import WithCovariates
from trialsim.outcomes.scale import Scale


def _variance(is_separate: bool) -> str:
    return "σ_{ak}^{2}" if is_separate else "σ^{2}"


def likelihood(
    keys: WithCovariates, scale: Scale, what: str, is_separate: bool = False
) -> list[Stated]:
    """`what` is the thing that is averaged."""
    mean = "m_{ak}"
    words = f"Patient i has a normal {what}"
    if keys.covariates:
        mean += " + β′x_{iak}"
        words += ", with covariates x and slopes β that are fitted by least squares"
    effect = "m_{ak}" if scale.control is None else "m_{ak} − m_{0k}"
    theta = signed(scale.sign, "(Δ_{ak} − r_{ak}) / s")
    stated = [
        Stated(f"{words}:", (f"y_{{iak}} ∼ N({mean}, {_variance(is_separate)})",)),
        Stated(
            "The effect is measured from the priors' centre r, in units of the planning SD, "
            f"s = {scale.sd:.6g}:",
            (f"Δ_{{ak}} = {effect}", f"θ_{{ak}} = {theta}"),
        ),
    ]
    if scale.control is not None:
        is_flat = getattr(keys, "control_prior", None) is None
        prior = "a flat prior" if is_flat else "the prior that is given under Informative priors"
        stated.append(Stated(f"The control's mean in each subgroup has {prior}."))
    return stated


def variance_prior(
    keys: WithCovariates, options: Options, is_separate: bool = False
) -> list[Stated]:
    if not (hasattr(options, "a_cell") and hasattr(options, "b_cell")):
        return []
    planned = "s^{2}"
    if keys.explained:
        planned = f"(1 − {written(keys.explained)}) × {planned}"
    prior = f"{planned} / {_variance(is_separate)} ∼ {law('Gamma', options.a_cell, options.b_cell)}"
    whose = "Each cell's variance" if is_separate else "The variance, which all cells share,"
    return [Stated(f"{whose} is scaled by the planning SD:", (prior,))]
