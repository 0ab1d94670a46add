"""What a user learns on one kind of study holds for the others."""

import re
from typing import get_args

import pytest

from wattbazaar.core.errors import InputError
from wattbazaar.core.sections import Section
from wattbazaar.planning.common import summary_text as prose
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.studies import KINDS, schema_of, validate_study
from wattbazaar.scenarios.schema.studies.base import Discounting

SHIPPED = ["loralai-3", "bada", "quetta-sizing", "quetta-home", "soroti", "watoto", "baran-wu", "pakistan"]


def study(name, changes=None):
    return validate_study(read_document(name).changed(changes))


def keys_of(annotation):
    """Every (table, key) that a schema reaches."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for key, field in annotation.model_fields.items():
            yield annotation.__name__, key
            yield from keys_of(field.annotation)
    for part in get_args(annotation):
        yield from keys_of(part)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_discounts_by_the_same_table(kind):
    assert issubclass(schema_of(kind).model_fields["economics"].annotation, Discounting)


@pytest.mark.parametrize("kind", KINDS)
def test_costs_carry_their_unit_and_limits_their_direction(kind):
    for table, key in set(keys_of(schema_of(kind))) - {("TruckOption", "capital"), ("StudyPolicy", "capital_subsidy")}:
        if key.startswith(("capital", "replacement", "upkeep")):
            assert re.search(r"_per_(kw|kwh|km|mwh)(_year|_hour)?$|_share$", key), (table, key)
        assert not re.search(r"cost_per_kw$|interest|shortage", key), (table, key)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_subsidy_is_taken_for_what_is_priced_and_refused_for_the_rest(name):
    plain = study(name)
    assert study(name, {"policy.capital_subsidy": dict.fromkeys(plain.offered, 0.5)}).policy.capital_subsidy
    for technology in set(plain.technologies) - set(plain.offered):
        with pytest.raises(InputError, match=rf"capital_subsidy\.{technology} has no capital cost"):
            study(name, {f"policy.capital_subsidy.{technology}": 0.5})


def test_leaving_out_side_studies_changes_nothing_else():
    whole = study("quetta-sizing")
    lean, apart = study("quetta-sizing", whole.side_studies), {"sensitivity": True, "search": {"bound"}}
    assert (lean.sensitivity, lean.search.bound) == ([], False)
    assert lean.model_dump(exclude=apart) == whole.model_dump(exclude=apart)


@pytest.mark.parametrize(("case", "m1_kw", "m2_kw"), [(2, 650, 0), (3, 250, 200), (4, 200, 150)])
def test_the_loralai_cases_differ_only_in_their_limits(case, m1_kw, m2_kw):
    changed = study("loralai-1", {"microgrids.m1.max_kw": m1_kw, "microgrids.m2.max_kw": m2_kw})
    apart = {"name", "description"}
    assert changed.model_dump(exclude=apart) == study(f"loralai-{case}").model_dump(exclude=apart)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.00001234, "0.0000123"), (-2.5, "-2.5"), (20, "20"), (99.99, "100"), (1e6, "1,000,000")],
)
def test_figures_are_plain(value, text):
    assert prose.figure(value) == text


def test_lists_read_as_prose():
    assert prose.plant({"pv_kw": 20, "wind_kw": 0, "battery_kwh": 120.4}) == "20 kW of PV and 120 kWh of battery"
    assert prose.plant({}) == "nothing"
    assert prose.listed(list("abcdefghij")) == "a, b, c, d, e, f, g and 3 more"
