"""An entry under `analysers`: its model, its options, and its own rules."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from trialsim.keys.faults import within
from trialsim.keys.options import MODELS, Options
from trialsim.keys.values import (
    Invalid,
    Section,
    name,
    number,
    shown,
)
from trialsim.outcomes.base.keys import Outcome


def _guess(value: Any) -> Any:
    """A plug-in's options have no declared types, so text that reads as a number is one."""
    if isinstance(value, Mapping):
        return {key: _guess(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_guess(item) for item in value]
    if not isinstance(value, str):
        return value
    try:
        return int(value) if value.lstrip("+-").isdigit() else number(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)


def _overrides(given: Any, typed: bool = True) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise Invalid(f"expected 'key: value' entries but found {shown(given)}")
    names = ("order", "subgroups")
    return {k: _guess(x) if typed and k not in names else x for k, x in (given or {}).items()}


def _with_defaults(options: Options, defaults: dict[str, Any]) -> Options:
    """An outcome's own defaults replace the model's, and still count as not given."""
    given = options.model_fields_set
    values = dict(options)
    for key in defaults.keys() & values.keys():
        if key not in given or values[key] == "auto":
            values[key] = defaults[key]
    return options.model_construct(given, **values)


class AnalyserSpec(Section):
    """One entry under `analysers`. `options` are validated if the model is built in."""

    model: str
    options: Any
    rules: dict[str, Any]  # overrides of the design's; None removes a key
    populations: dict[str, Any] = Field(default_factory=dict)  # likewise, by population

    @classmethod
    def of(
        cls, label: str, entry: Any, outcome: Outcome | None = None, populations: bool = False
    ) -> "AnalyserSpec":
        if not isinstance(entry, Mapping | None):
            raise Invalid(f"expected options such as {{model: bharp}} but found {shown(entry)}")
        options = dict(entry or {})
        model = name(options.pop("model", None) or label).lower()
        rules = options.pop("rules", None)
        own = options.pop("populations", None) if populations else None
        with within("rules"):
            overrides = _overrides(rules)
        with within("populations"):
            own = {
                name(title): _overrides(entry) for title, entry in _overrides(own, False).items()
            }
        checked = MODELS[model].model_validate(options) if model in MODELS else _guess(options)
        if outcome and model in MODELS:
            checked = _with_defaults(checked, outcome.model_defaults(model))
        return cls(model=model, options=checked, rules=overrides, populations=own)

    def settings(self, defaults: bool = False) -> dict[str, Any]:
        if not isinstance(self.options, Options):
            return dict(self.options)
        if defaults:
            return self.options.model_dump(mode="json") | self.options.implied()
        return self.options.model_dump(mode="json", exclude_unset=True)

    def to_dict(self) -> dict[str, Any]:
        entry = {"model": self.model, **self.settings()}
        if self.rules:
            entry["rules"] = self.rules
        if self.populations:
            entry["populations"] = self.populations
        return entry
