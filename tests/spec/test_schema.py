"""The JSON Schemas for editors."""

import json

import jsonschema
import yaml
from helpers import ROOT


def test_the_schema_accepts_the_examples_and_not_a_slip(cli):
    for kind, flags in (("configs", ()), ("scenarios", ("--scenario",))):
        validator = jsonschema.Draft202012Validator(json.loads(cli("schema", *flags).out))
        validator.check_schema(validator.schema)
        for path in (ROOT / kind).rglob("*.yaml"):
            data = yaml.safe_load(path.read_text())
            validator.validate(data)
            assert not validator.is_valid(data | {"replicate": 3})
