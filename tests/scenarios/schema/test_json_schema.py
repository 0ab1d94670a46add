import json
import tomllib

import jsonschema
import pytest

from wattbazaar.api.new import schema_text
from wattbazaar.scenarios.loading.catalogue import shipped
from wattbazaar.scenarios.schema.json_schema import PUBLISHED


def faults(text):
    data = json.loads(json.dumps(tomllib.loads(text), default=str))
    validator = jsonschema.Draft202012Validator(json.loads(schema_text(data.get("study", "scenario"))))
    return [error.message[:200] for error in validator.iter_errors(data)]


@pytest.mark.slow
def test_the_published_schema_is_current(cli):
    cure = "run: make docs"
    current = json.loads(cli("new", "--schema").out) == json.loads(PUBLISHED.read_text(encoding="utf-8"))
    assert current, cure


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped())
def test_every_shipped_file_fits_its_schema(name):
    assert faults(shipped()[name].read_text(encoding="utf-8")) == []


def test_short_forms_fit_and_mistakes_do_not():
    text = (
        'time = { start = 2025-06-01, days = 2 }\nhouseholds.table = "homes.csv"\n'
        'grid.import_price = [{ price = 0.3, hours = ["18:30", 22], months = 6 }, { table = "rates.csv" }]\n'
    )
    assert faults(text) == []
    assert faults(text.replace("days", "dais"))
    assert faults(text.replace("months = 6", "months = 13"))
