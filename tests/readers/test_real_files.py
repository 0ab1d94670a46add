"""Real exports against the figures recorded beside them, and each through the lines that `inspect` prints."""

import tomllib

import pytest

from wattbazaar import inspect
from wattbazaar.readers.series import read_energy
from wattbazaar.scenarios.building.climate import Climate
from wattbazaar.scenarios.loading.documents import read_document
from wattbazaar.scenarios.schema.scenario import Scenario

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wattbazaar.InputWarning")]

OPSD = {"grid_export": 19070.750, "grid_import": 10247.034, "pv": 24576.444}
REGISTERS = {"Import T1 kWh": 855.816, "Import T2 kWh": 500.611, "Export T1 kWh": 284.979, "Export T2 kWh": 576.139}
FILES = [
    ("meters/ausgrid/ausgrid_wide*", None, 9, 30, {"CL": 26.221, "GC": 50.714, "GG": 29.775}, 2.526),
    ("meters/ausgrid/*daily_pivot*", "kW", 366, 30, {"value": 5938.369}, 4.004),
    ("meters/ausgrid/customer12_data*", "kW", 17568, 30, {"GC": 5938.369, "GG": 1296.404}, 4.004),
    ("meters/green-button/*.csv", None, 8807, 60, {"USAGE (kWh)": 7874.250}, 6.460),
    ("meters/opsd/*.csv", "kWh", 20360, 60, OPSD, 8.371),
    ("meters/portals/NetzNOE.csv", None, 9404, 15, {"(kWh)": 1727.462}, 9.920),
    ("meters/portals/fluvius*", None, 3848, 15, {"Afname Dag": 18.142, "Afname Nacht": 0.05}, 1.012),
    ("meters/portals/homewizard*", None, 2880, 15, REGISTERS, None),
    ("meters/portals/wiener*", None, 35136, 15, {"[kWh]": 2433.737}, 4.084),
    ("meters/portals/*.xlsx", None, 9311, 60, {"mptionUsageKwh": 5201.686, "ductionUsageKwh": -2239.591}, 12.029),
    ("weather/nasa-power/*.csv", None, 8880, 60, {"ALLSKY_SFC_SW_DWN": 1231.04}, 0.970),
    ("weather/nsrdb/*.csv", None, 8760, 60, {"GHI": 1954.43}, 1.018),
    ("weather/pvgis/Timeseries*", None, 26304, 60, {"G(i)": 5114.53, "P": 3967.322}, 1.1306),
    ("weather/pvgis/tmy*.csv", None, 8760, 60, {"G(h)": 1435.86}, 0.971),
    ("weather/pvgis/tmy*.epw", None, 8760, 60, {"ghi": 1435.86}, 0.971),
    ("weather/pvgis/tmy*.json", None, 8760, 60, {"G(h)": 1435.86}, 0.971),
]


def scenario_of(lines):
    return read_document({"operators": [{"name": "o", "battery": {"kwh": 1}}]} | tomllib.loads(lines)).validate(
        Scenario
    )


@pytest.mark.parametrize(("pattern", "unit", "rows", "step", "totals", "peak"), FILES, ids=[row[0] for row in FILES])
def test_totals_and_the_lines_to_paste(shared_data, pattern, unit, rows, step, totals, peak):
    found = inspect(next(shared_data.glob(pattern)), unit=unit)
    columns = [next(own for name, own in found["columns"].items() if name.endswith(end)) for end in totals]
    assert (found["rows"], found["step_minutes"]) == (rows, step)
    assert [own["total_kwh"] for own in columns] == pytest.approx(list(totals.values()), rel=1e-5)
    assert peak is None or columns[0]["peak_kw"] == pytest.approx(peak, rel=1e-4)

    scenario = scenario_of(found["toml"])
    timeline = scenario.time.timeline()
    if scenario.site:
        kwh = Climate(scenario.site, timeline, 0, "x").weather.ghi_w_m2.sum() / 1000
    else:
        kwh = read_energy([*scenario.households, *scenario.prosumers][0].load, timeline, "x").values.sum() / 1000
    # The workbook ends an hour before midnight, so its last day is not in the run.
    if " + " not in found["toml"] and "gaps" not in found["toml"]:
        assert kwh == pytest.approx(columns[0]["total_kwh"], rel=3e-3 if "xlsx" in pattern else 1e-6)
    else:
        assert kwh > 0.5 * columns[0]["total_kwh"]


@pytest.mark.parametrize(("pattern", "missing"), [("*/*/fluvius*", 2566), ("*/*/wiener*", 96), ("*/*/POWER*", 2352)])
def test_missing_readings(shared_data, pattern, missing):
    assert sum(own["missing"] for own in inspect(next(shared_data.glob(pattern)))["columns"].values()) == missing
