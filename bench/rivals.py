"""Side by side with general-purpose software, on one data set of ten subgroups."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench import tools
from bench.tools import Row, best
from trialsim.analysers.protocol import Posterior
from trialsim.analysers.sampling.draws import summarise

# Normalised exponentials are Dirichlet(1, ..., 1); components beyond q get no weight.
_MODEL = """model {
  q ~ dcat(prior)
  between ~ dgamma(4, 4)
  precision ~ dgamma(5, 6)
  ss ~ dgamma(df / 2, precision / 2)
  for (k in 1:K) {
    share[k] ~ dexp(1)
    weight[k] <- share[k] * step(q - k)
    centre[k] ~ dnorm(0, between)
    within[k] ~ dgamma(70, 0.71)
    label[k] ~ dcat(weight)
    effect[k] ~ dnorm(centre[label[k]], within[label[k]])
    estimate[k] ~ dnorm(effect[k], n[k] * precision)
  }
}"""
_CHAINS = range(1, 5)
NO_JAGS = Row("JAGS", "not run: install Debian's `jags` package")


def dump(**values: object) -> str:
    return "".join(
        f"{key} <- c({', '.join(map(str, np.ravel(np.array(v))))})\n" for key, v in values.items()
    )


def error_against(found: Posterior, exact: Posterior) -> str:
    return f"largest error in a probability {np.abs(found.below - exact.below).max():.4f}"


def run_jags(
    model: str, data: str, start: str, burn: int, sweeps: int, thin: int
) -> tuple[float, np.ndarray]:
    """The seconds that four chains take, and their draws of `effect` by (draw, 1, subgroup)."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(model)
        (folder / "cells.R").write_text(data)
        script = ["model in model.bug", "data in cells.R", f"compile, nchains({len(_CHAINS)})"]
        for chain in _CHAINS:
            seeding = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
            (folder / f"start{chain}").write_text(seeding + start)
            script.append(f"parameters in start{chain}, chain({chain})")
        script += ["initialize", f"update {burn}", f"monitor effect, thin({thin})"]
        (folder / "script").write_text("\n".join([*script, f"update {sweeps}", "coda *", "exit\n"]))
        seconds = best(
            lambda: subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        )
        chains = [np.loadtxt(folder / f"CODAchain{chain}.txt")[:, 1] for chain in _CHAINS]
    return seconds, np.concatenate([chain.reshape(-1, 1, sweeps // thin).T for chain in chains])


def jags() -> Iterator[Row]:
    if not shutil.which("jags"):
        yield NO_JAGS
        return
    _, data, query = tools.data_set(tools.THREE_CLUSTERS)
    size, given = data.n.size, {key: getattr(data, key) for key in ("n", "estimate", "df", "ss")}
    cells = dump(K=size, prior=np.arange(1, size + 1) ** 2, **given)
    start = dump(q=size, label=range(1, size + 1), centre=data.estimate, effect=data.estimate)
    seconds, draws = run_jags(_MODEL, cells, start, 1000, 6000, 3)
    engines = {engine: tools.analyser("bharp", engine=engine) for engine in ("exact", "rjmcmc")}
    exact = engines["exact"].fit(data, query)
    yield Row(
        "JAGS, at the paper's chain length",
        f"{seconds:.2f} s; {error_against(summarise(draws, query), exact)}",
    )
    for engine, fitter in engines.items():
        ours = best(lambda fitter=fitter: fitter.fit(data, query))
        error = f"; {error_against(fitter.fit(data, query), exact)}" * (engine != "exact")
        yield Row(
            f"Our {engine} engine, on the same data", f"{seconds / ours:,.0f}× JAGS's speed{error}"
        )


def bart() -> Iterator[Row]:
    from stochtree import BARTModel

    outcomes, data, query = tools.data_set(tools.THREE_CLUSTERS)
    indicators = np.tile(np.eye(outcomes.shape[1]), (len(outcomes), 1))

    def theirs() -> None:
        BARTModel().sample(
            indicators, outcomes.ravel(), num_gfr=0, num_burnin=100, num_mcmc=8000,
            general_params={"num_threads": 1, "random_seed": 1},
            mean_forest_params={"num_trees": 200, "sample_sigma2_leaf": False},
        )  # fmt: skip

    ours = best(lambda: tools.analyser("bart").fit(data, query))
    ratio = best(theirs, 1) / ours
    yield Row(
        "BART, 200 trees and 8,000 draws",
        f"{1000 * ours:.0f} ms; {ratio:.0f}× stochtree's speed",
        "20×",
        ratio >= 20,
    )
