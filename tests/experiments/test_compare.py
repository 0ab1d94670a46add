"""Five homes of 1 kW buy 24 kWh each from the grid at 0.20."""

import pytest
from pytest import approx

import wattbazaar
from wattbazaar import InputError, InputWarning

HOMES = [
    {"name": "<b>=poor", "load": {"kw": 1}, "income_per_month": 50, "vulnerability": 3},
    {"name": "rest", "count": 4, "load": {"kw": 1}, "income_per_month": 200},
]
POLICY = {"lifeline": {"kwh_per_day": 10, "price": 0.05, "poorest": 0.2}, "levy": {"per_kwh": 0.01, "account": "fund"}}


@pytest.fixture
def street(simulate):
    return lambda **changes: simulate(**{"households": HOMES, "grid": {"import_price": 0.2}} | changes)


def test_what_changed_for_whom_and_at_what_public_cost(street, cli, tmp_path):
    street(out="before"), street(out="<i>after", policy=POLICY)
    done = cli("compare", "before", "<i>after")
    assert done.code == 0
    assert "Of 5 homes, 1 gained and 4 lost. In the poorest quintile, a home's bill fell by 1.26 USD." in done.out
    (folder,) = (tmp_path / "comparisons").iterdir()
    result = wattbazaar.CompareResult(folder)
    groups = result.groups[result.groups["run"] == "<i>after"].set_index("who")["bill_change"]
    expected = {"households": -0.06, "poorest fifth": -1.26, "richest fifth": 0.24, "vulnerability 3": -1.26}
    assert groups[list(expected)].to_dict() == approx(expected)
    assert result.public.set_index(["account", "item"])["cost"].to_dict() == approx(
        {("treasury", "lifeline"): 1.5, ("fund", "levy"): -1.2}
    )
    assert result.figures.query("figure == 'public_cost'")["change"].tolist() == approx([0, 0.3])
    assert sorted(result.settings["key"]) == ["policy.levy", "policy.lifeline"]
    assert [section.title for section in result.sections()][2:4] == ["For whom", "Public cost"]

    (folder / "report.html").unlink()
    assert cli("report", folder).code == 0
    for page in ((folder / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert "&lt;i&gt;after" in page
        assert "<i>after" not in page


def test_an_unfair_comparison_is_called_so_and_groups_keep_their_members(street):
    more = [*HOMES, {"name": "new", "load": {"kw": 1}, "income_per_month": 1}]
    with pytest.warns(InputWarning) as caught:
        result = wattbazaar.compare({"a": street(), "b": street(days=2, seed=1, households=more)}, report=False)
    assert sum(each.category is InputWarning for each in caught) == 3
    for words, note in zip(
        ("different days", "different seeds", "1 in only one"), result.summary["notes"], strict=True
    ):
        assert words in note
    assert result.groups.query("run == 'b' and who == 'households'")[["members", "bill_change"]].squeeze().tolist() == [
        5,
        4.8,
    ]


def test_runs_are_told_apart_by_name_and_input_files_by_content(street, tmp_path):
    for kw in (1, 2):
        (tmp_path / "load.csv").write_text("time,kw\n" + "".join(f"2024-01-01 {h:02}:00,{kw}\n" for h in range(24)))
        street(households=[{"name": "a", "load": {"file": str(tmp_path / "load.csv")}}], out=tmp_path / f"{kw}/run")
    result = wattbazaar.compare([tmp_path / "1/run", tmp_path / "2/run", tmp_path / "1/run"])
    assert result.names == ["1/run (1)", "2/run", "1/run (3)"]
    assert result.settings.to_numpy().tolist() == [
        ["2/run", "households.a.load.file", "load.csv", "load.csv (other content)"]
    ]
    assert "gives the same figures" in result._repr_html_()


def test_bad_input_is_refused_and_nothing_is_written(street, cli, tmp_path):
    street(out="a"), street(out="euros", currency="EUR")
    for arguments, words in {
        ("a",): "two runs or more",
        ("a", "nowhere"): "is not a folder",
        ("a", "euros"): "one currency",
        ("a", "a", "--out", "a", "--force"): "being compared",
    }.items():
        done = cli("compare", *arguments)
        assert (done.code, words in done.err) == (2, True)
    assert not list(tmp_path.glob("comparisons/*"))
    with pytest.raises(InputError, match="is not a run"):
        wattbazaar.compare("a", 3)
