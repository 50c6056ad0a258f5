"""JSON Schemas, with which editors complete and check design and scenario files."""

from typing import Any

from trialsim.keys.options import MODELS
from trialsim.keys.values import NAME_SCHEMA
from trialsim.outcomes.kinds import KINDS
from trialsim.spec.design import Design

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _standard(schema: Any) -> Any:
    """pydantic keeps its own names for bounds that follow a validator."""
    if isinstance(schema, dict):
        return {_BOUNDS.get(key, key): _standard(value) for key, value in schema.items()}
    return [_standard(item) for item in schema] if isinstance(schema, list) else schema


def _scenario_schema() -> dict[str, Any]:
    """Any outcome's keys. A file's name can stand for the scenario's."""
    schemas = [kind.scenario_keys.model_json_schema() for kind in KINDS.values()]
    properties = {key: value for s in reversed(schemas) for key, value in s["properties"].items()}
    needs = dict.fromkeys(key for kind in KINDS.values() for key in kind.scenario_keys.truth_keys)
    return schemas[0] | {
        "properties": properties,
        "required": [],
        "anyOf": [{"required": [key]} for key in needs],
    }


def json_schema(scenario: bool = False) -> dict[str, Any]:
    """The JSON Schema of a design file, or of a scenario file."""
    if scenario:
        return _standard(_DIALECT | _scenario_schema())
    schema = Design.model_json_schema()
    fields = schema["properties"]
    definitions = schema["$defs"]
    fields["outcome"] = {"anyOf": [kind.model_json_schema() for kind in KINDS.values()]}
    definitions.pop("Outcome", None)
    definitions["Scenario"] = _scenario_schema()
    fields["looks"]["items"] = {"type": ["number", "array", "object"]}
    names = {"type": "array", "items": NAME_SCHEMA}
    fields["subgroups"] = {"anyOf": [names, {"type": "object", "additionalProperties": names}]}
    entry = {"anyOf": [{"type": "string"}, {"$ref": "#/$defs/Scenario"}]}
    fields["scenarios"] = {"anyOf": [entry, {"type": "array", "items": entry}]}

    # Plug-ins bring their own options, so other keys are allowed.
    options: dict[str, Any] = {
        "model": {"type": "string", "examples": list(MODELS)},
        "populations": {"type": "object"},
        "rules": {key: value for key, value in definitions["Rules"].items() if key != "required"},
    }
    for model in reversed(MODELS.values()):
        options |= model.model_json_schema()["properties"]
    analyser = {"type": ["object", "null"], "properties": options}
    fields["analysers"] = {"anyOf": [names, {"type": "object", "additionalProperties": analyser}]}
    return _standard(_DIALECT | schema)
