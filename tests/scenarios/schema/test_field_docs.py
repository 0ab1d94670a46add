from wattbazaar.scenarios.schema.field_docs import field_docs
from wattbazaar.scenarios.schema.json_schema import schema_data
from wattbazaar.scenarios.schema.participants import Prosumer
from wattbazaar.scenarios.schema.scenario import Scenario


def test_every_field_has_its_docstring_whether_inherited_or_not():
    docs = field_docs(Prosumer)
    assert docs.keys() == Prosumer.model_fields.keys()
    assert docs["pv"] == "Its solar generation: one array, or a list."


def test_the_json_schema_describes_every_key_under_the_name_that_files_use():
    tables = schema_data(Scenario)["$defs"]
    assert tables["Line"]["properties"]["from"]["description"]
    assert all(key["description"] for key in tables["Prosumer"]["properties"].values())
