import pickle
from dataclasses import replace

import pytest

from wattbazaar import InputError
from wattbazaar.core.sections import Section
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.loading.overrides import set_key
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.schema.strategy import StrategyChoice

TIME = "[time]\nstart = 2025-06-01\ndays = 2\n"
HOME = '[[households]]\nname = "café"\nload = { kw = 0.5 }\n'
HOMES = "Name;Count;load.kw;Essential share;Notes\neast;3;0,4;25%;by the river\nwest;;1,5;;\n"


@pytest.fixture
def document(tmp_path):
    def read(text, encoding="utf-8", **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
        (tmp_path / "village.toml").write_bytes(text.encode(encoding))
        return replace(read_document(tmp_path / "village.toml"), label="village.toml")

    return read


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace('"café"', "“café”").replace(" = ", "\xa0=\xa0"),
        lambda text: text.replace('"café"', "‘ café ’"),
        lambda text: text.replace("[time]", "[Time]")
        .replace("load", "LOAD")
        .replace("kw", "kW")
        .replace("name", "Name"),
        lambda text: "```toml\n" + text.replace("= 2\n", '= "2"\nstep_minutes = "60"\n') + "```",
    ],
)
def test_a_scenario_however_it_was_saved(change, encoding, document):
    changes = {"time.days": 5, "households.café.load.kw": 2}
    for overrides in (None, changes):
        clean = document(TIME + HOME).changed(overrides).validate(Scenario)
        assert document(change(TIME + HOME), encoding).changed(overrides).validate(Scenario) == clean


def test_quotes_inside_text_are_left_alone(document):
    text = 'description = "the “east” end"\ncurrency = “PKR”\n' + TIME + HOME
    scenario = document(text).validate(Scenario)
    assert (scenario.description, scenario.currency) == ("the “east” end", "PKR")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed = 1,5", "line 1.*write decimals with a point"),
        ("currency = USD", "put quotes round text"),
        ('name = "C:\\Users\\me"', "write a path with /"),
        ("seed = 1\nSeed = 2", "seed is spelled in two ways"),
        ("grid = { import_price = 1, Import_Price = 2 }", "import_price is given twice"),
        # Deeper than any recursion limit: py-evm raises it to 100,000 once imported.
        ("seed = " + "[" * 200_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_bad_toml_gets_a_cure(line, message, document):
    with pytest.raises(InputError, match=message):
        document(f"{line}\n{TIME}{HOME}").validate(Scenario)


@pytest.mark.parametrize("form", ['households = { table = "homes.csv" }\n', '[[households]]\ntable = "homes.csv"\n'])
def test_rows_are_the_same_as_blocks(form, document):
    blocks = (
        'households = [{ name = "east", count = 3, load.kw = 0.4, essential_share = 0.25 }, '
        '{ name = "west", load.kw = 1.5 }]\n'
    )
    assert document(form + TIME, homes=HOMES).validate(Scenario) == document(blocks + TIME).validate(Scenario)


def test_rows_mix_with_blocks_share_keys_and_can_be_set(document):
    found = document(f'{TIME}{HOME}[[households]]\ntable = "homes.csv"\nload.scale = 2\ncount = 9\n', homes=HOMES)
    changed = pickle.loads(pickle.dumps(found.changed({"households.west.load.kw": 7})))
    homes = changed.validate(Scenario).households
    assert [(home.name, home.count, home.load.kw, home.load.scale) for home in homes] == [
        ("café", None, 0.5, 1),
        ("east", 3, 0.4, 2),
        ("west", 9, 7, 2),
    ]


def test_the_spreadsheet_itself_can_be_set(document):
    found = document('households.table = "homes.csv"\n' + TIME, homes=HOMES, other="name,load.kw\n007,1\n")
    assert [home.name for home in found.changed({"households.table": "other.csv"}).validate(Scenario).households] == [
        "007"
    ]


def test_appliances_tariffs_lines_and_outages(document):
    text = (
        'households.table = "homes.csv"\nzones.table = "zones.csv"\nlines.table = "lines.csv"\n'
        'grid = { import_price.table = "rates.csv", outages.table = "outages.csv" }\n'
    )
    scenario = document(
        text + TIME,
        homes="name,zone,load.appliances.table\na,2,things.csv\n",
        things='name,watts,hours,months,essential\nlamp,10 W,"6-8, 18:30-22",11-2,yes\nfan,70,,"5,6",FALSE\n',
        zones="name\nnorth\n2\n",
        lines="from,to,limit_kw\nnorth,2,5\n",
        rates="price;hours;weekdays\n0,2;;\n0,35;17,5-21;1-5\n",
        outages="start,end\n01.06.2025 9:00,2025-06-02\n",
    ).validate(Scenario)
    lamp, fan = scenario.households[0].load.appliances
    assert (lamp.watts, lamp.hours, lamp.months, lamp.essential) == (10, [(6, 8), (18.5, 22)], [11, 12, 1, 2], True)
    assert (fan.months, fan.essential) == ([5, 6], False)
    peak = scenario.grid.import_price[1]
    assert (peak.price, peak.hours, peak.weekdays) == (0.35, [(17.5, 21)], [1, 2, 3, 4, 5])
    assert (scenario.lines[0].to, scenario.lines[0].limit_kw) == ("2", 5)
    assert str(scenario.grid.outages[0].start) == "2025-06-01 09:00:00"


@pytest.mark.parametrize(
    ("homes", "message"),
    [
        ("name,load.kw\na,1\nb,-5\n", r"households\.b\.load\.kw is -5; .* \(homes\.csv, line 3\)"),
        ("name,load.kw,cuont\na,1,2\n", r"did you mean 'count'\? \(homes\.csv, line 2\)"),
        ('name,load.kw\na,"1,250"\n', r"homes\.csv, line 2: kw is '1,250', where the mark may be"),
        ("name,load.kw\na,500 W\n", r"load\.kw is '500 W'"),
        ("name,load,load.kw\na,x,1\n", "line 2: load.kw clashes"),
        ("name,load.appliances.table\na,homes.csv\n", "tables name other tables more than 3 deep"),
        ("name,load.kw\n", "has no rows of data"),
    ],
)
def test_errors_name_the_row(homes, message, document):
    with pytest.raises(InputError, match=f"^village.toml: .*{message}"):
        document('households.table = "homes.csv"\n' + TIME, homes=homes).validate(Scenario)


def test_columns_can_be_ignored(document):
    text = 'households = { table = "homes.csv", ignore = ["Owner"] }\n' + TIME
    assert document(text, homes="name,owner,load.kw\na,Ann,1\n").validate(Scenario).households[0].name == "a"


def test_a_confined_document_reads_no_table_outside_its_folder(document, tmp_path):
    (tmp_path / "inner").mkdir()
    found = replace(document('households.table = "../homes.csv"\n' + TIME, homes=HOMES), folder=tmp_path / "inner")
    assert len(found.validate(Scenario).households) == 2
    for use in (lambda inner: inner.validate(Scenario), lambda inner: inner.changed({"seed": 1})):
        with pytest.raises(InputError, match=r"households\.table .* only files beside the scenario"):
            use(replace(found, confined=True))


def test_limits(document):
    def validate(count, days):
        changes = {"households.café.count": count, "time.days": days, "time.step_minutes": 15}
        return document(TIME + HOME).changed(changes).validate(Scenario)

    for count, days in ((25_000, 366), (250, 3653)):
        assert validate(count, days).time.days == days
    for count, days, limit in ((10**9, 1, "200000"), (1, 10**6, "18300"), (200_000, 18_000, "2,000,000,000")):
        with pytest.raises(InputError, match=limit):
            validate(count, days)


@pytest.mark.parametrize("bare", ["own.py:Own", dict])
def test_a_key_under_a_bare_strategy_makes_its_table_but_one_under_another_name_does_not(bare):
    data = {
        "market": {"strategy": bare, "mechanism": bare},
        "households": [{"name": "a", "strategy": bare, "load": "x"}],
    }
    for key in ("market.strategy.parameters.margin", "households.a.strategy.parameters.margin"):
        set_key(data, key, 2, "street")
    expected = {"name": bare, "parameters": {"margin": 2}}
    assert data["market"]["strategy"] == data["households"][0]["strategy"] == expected
    for key in ("market.mechanism.parameters.share", "households.a.load.scale"):
        with pytest.raises(InputError, match="goes through the value"):
            set_key(data, key, 2, "street")


def test_keys_reach_classes_by_label_and_a_lone_table_that_stands_for_a_list(monkeypatch):
    class Store(Section):
        name: str = ""
        kwh: float = 0

    class Home(Section):
        battery: Store | list[Store]
        devices: dict[str, StrategyChoice]

    monkeypatch.setattr("wattbazaar.scenarios.loading.overrides.Scenario", Home)
    for key in ("battery.kwh", "battery.*.kwh", "battery.main.kwh"):
        data = {"battery": {"name": "main", "kwh": 1}}
        set_key(data, key, 2, "home")
        assert data == {"battery": {"name": "main", "kwh": 2}}
    data = {"devices": {"heater": dict}}
    set_key(data, "devices.heater.parameters.kw", 2, "home")
    assert data == {"devices": {"heater": {"name": dict, "parameters": {"kw": 2}}}}
