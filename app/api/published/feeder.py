"""The Watoto slides and Baran and Wu's feeder."""

from wattbazaar.api.plan import plan
from wattbazaar.api.published import Row

_SLIDES = "Aristidou et al., PyEPLAN slides, Watoto"
_BARAN_WU = "Baran and Wu 1989, by pandapower"
# The slides plan for one mean day with PyEPLAN's penalties.
AS_IN_THE_SLIDES = {
    "days.representative": 1,
    "days.keep_extreme": False,
    "loads.*.daily_variation": 0,
    "operation.unserved_cost_per_kwh": 1e6,
    "operation.curtailment_cost_per_kwh": 500,
    "operation.one_way_batteries": False,
}


def rows() -> list[Row]:
    watoto = plan("watoto", overrides=AS_IN_THE_SLIDES, report=False)
    details = watoto.details
    flow = plan("baran-wu", report=False).details["power_flow"]
    investment = details["investment"] - details["line_cost"]
    total = investment + details["operation"]
    synthetic = "Our hours are synthetic, and diesel fills a gap of under 1% of demand. The village's own folder gives"
    lcoe = "The slides' total over the village's demand is 0.132."
    return [
        Row("Watoto: PV (kW)", _SLIDES, 250, watoto.assets["pv_kw"]),
        Row("Watoto: battery (kW)", _SLIDES, 100, watoto.assets["battery_kw"]),
        Row("Watoto: diesel (kW)", _SLIDES, 50, watoto.assets["diesel_kw"]),
        Row("Watoto: investment in plant (USD/year)", _SLIDES, 62_514.98, investment, tolerance=0.05),
        Row(
            "Watoto: operation (USD/year)",
            _SLIDES,
            692.46,
            details["operation"],
            "differs",
            note=f"{synthetic} 692.95.",
        ),
        Row("Watoto: total without lines (USD/year)", _SLIDES, 63_207.45, total, tolerance=63),
        Row("Watoto: LCOE (USD/kWh)", _SLIDES, 0.152, total / details["demand_kwh"], "differs", note=lcoe),
        Row("33-bus feeder: losses, cone model (kW)", _BARAN_WU, 202.677, flow["loss_kwh"], tolerance=0.2),
        Row("33-bus feeder: lowest voltage (pu)", _BARAN_WU, 0.91309, flow["min_voltage_pu"], tolerance=1e-5),
    ]
