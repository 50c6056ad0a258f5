"""Analysers from outside trialsim: local files, entry points, and the `from_draws` helper."""

import hashlib
import inspect
import sys
import threading
import traceback
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from trialsim.analysers.data import Data
from trialsim.analysers.protocol import Analyser, Posterior, Query
from trialsim.analysers.sampling.draws import summarise
from trialsim.errors import InputError
from trialsim.keys.options import MODELS
from trialsim.support.arrays import join, take
from trialsim.support.text import read_bytes

Factory = Callable[..., Analyser]
ENTRY_POINTS = "trialsim.analysers"
DEFAULT_OUTCOMES = ("continuous",)
_LOADING = threading.RLock()


@dataclass(frozen=True)
class _FromDraws:
    function: Callable[..., Any]
    options: dict[str, Any]

    def fit(self, data: Data, query: Query) -> Posterior:
        rows = []
        for row in range(len(data.n)):
            draws = np.asarray(self.function(take(data, row), data.rng(row), **self.options), float)
            if draws.shape[1:] != data.n.shape[1:] or len(draws) < 2:
                expected = "(draws, {}, {})".format(*data.n.shape[1:])
                raise ValueError(f"its draws have shape {draws.shape}, not {expected}")
            with np.errstate(invalid="ignore"):
                rows.append(summarise(draws, query))
        return join(rows)


def from_draws(function: Callable[..., Any], outcomes: Sequence[str] = DEFAULT_OUTCOMES) -> Factory:
    """Make a model of `function(data, rng, **options)`, which returns posterior draws.

    `data` is one data set, without the row axis. The draws are standardised effects, by (draw, arm,
    subgroup). All randomness must come from `rng`. `outcomes` are those that the model is for.
    """

    def factory(**options: Any) -> Analyser:
        inspect.signature(function).bind(None, None, **options)
        return _FromDraws(function, options)

    factory.__wrapped__ = function  # type: ignore[attr-defined]
    factory.outcomes = outcomes  # type: ignore[attr-defined]
    return factory


def outcomes_of(factory: Factory) -> list[str]:
    declared = getattr(factory, "outcomes", DEFAULT_OUTCOMES)
    return [declared] if isinstance(declared, str) else list(declared)


def explain(error: BaseException) -> str:
    """An exception from a plug-in, with its own line if it is a local file."""
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith("plug-in ")
    ]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


@dataclass(frozen=True)
class PluginFile:
    """A plug-in's source, which travels to workers so that they need no copy of the file."""

    name: str
    source: bytes

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.replace(b"\r\n", b"\n")).hexdigest()[:16]

    def models(self) -> dict[str, Factory]:
        key = f"trialsim_plugin_{self.digest}"
        with _LOADING:
            if key not in sys.modules:
                module = sys.modules[key] = types.ModuleType(key)
                try:
                    exec(compile(self.source, f"plug-in {self.name}", "exec"), vars(module))
                except (Exception, SystemExit) as error:
                    del sys.modules[key]
                    raise InputError(f"{self.name}: cannot be loaded: {explain(error)}") from error
        found = getattr(sys.modules[key], "ANALYSERS", None)
        if not isinstance(found, Mapping) or not found or not all(map(callable, found.values())):
            raise InputError(f'{self.name}: a plug-in must define ANALYSERS = {{"name": model}}')
        return {str(name).lower(): factory for name, factory in found.items()}


def read_plugins(paths: Sequence[str | Path]) -> dict[str, PluginFile]:
    """The file that provides each model."""
    providers: dict[str, PluginFile] = {}
    for path in map(Path, [paths] if isinstance(paths, str | Path) else paths):
        plugin = PluginFile(path.name, read_bytes(path, 10_000_000))
        for model in plugin.models():
            if model in MODELS or providers.setdefault(model, plugin) != plugin:
                raise InputError(f"{path}: the model name '{model}' is already taken")
    return providers


def installed() -> dict[str, metadata.EntryPoint]:
    return {point.name.lower(): point for point in metadata.entry_points(group=ENTRY_POINTS)}


def installed_identity(point: metadata.EntryPoint) -> str:
    """The package's version and a hash of the module, which an editable install changes alone."""
    file = getattr(sys.modules.get(point.module), "__file__", None)
    content = Path(file).read_bytes() if file and Path(file).is_file() else b""
    package = f"{point.dist.name} {point.dist.version}" if point.dist else point.value
    return f"{package}, source {hashlib.sha256(content).hexdigest()[:16]}"
