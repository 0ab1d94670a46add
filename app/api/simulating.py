"""Drive a model to its end and write what it did."""

import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.agents.equilibrium import RunAlpha
from wattbazaar.agents.model import MarketModel
from wattbazaar.api.compile_clock import CompileClock, watching_compiler
from wattbazaar.api.settlement.matches import recording_matches
from wattbazaar.results.against_plan import against_plan
from wattbazaar.results.feeder_log import FeederLog
from wattbazaar.results.files import write_json
from wattbazaar.results.metrics import efficiency, figures
from wattbazaar.results.positions_log import PositionsLog
from wattbazaar.results.run_writer import RunWriter, write_totals
from wattbazaar.results.tally import Tally
from wattbazaar.scenarios.documents import FORMAT
from wattbazaar.scenarios.plugins import blaming_user_code
from wattbazaar.scenarios.progress import Progress
from wattbazaar.scenarios.readers.filled import counting_filled
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.scenarios.writing import write_document

if TYPE_CHECKING:
    from wattbazaar.agents.optimum import Optimum


def _play(
    model: MarketModel,
    sinks: Sequence[Tally | RunWriter | FeederLog | PositionsLog],
    stage: str,
    progress: Progress,
    compiling: CompileClock,
) -> float:
    """Run every day into the sinks, and return the CPU time of the slot loop alone."""
    seconds = 0.0
    while model.running:
        progress(stage, model.day, model.timeline.days)
        began = time.process_time() - compiling.seconds
        record = model.run_day()
        seconds += time.process_time() - compiling.seconds - began
        for sink in sinks:
            sink.add_day(record)
            if model.closed_period:
                sink.add_period(model.closed_period)
    return seconds


def _heading(model: MarketModel, filled_slots: int) -> dict[str, Any]:
    scenario, timeline = model.scenario, model.timeline
    step = timeline.times.freq
    return {
        "format": FORMAT,
        **scenario.model_dump(include={"name", "description", "currency", "seed"}),
        "mechanism": str(scenario.market.mechanism),
        "participants": len(model.roster) - (model.roster.grid_row is not None),
        "slots": timeline.slots,
        "days": timeline.days,
        "step_minutes": timeline.step_minutes,
        "synthetic_weather": model.profiles.synthetic_weather,
        "filled_slots": filled_slots,
        "slots_by_solver": dict(model.slots_by_solver),
        "periods": [
            {
                "start": timeline.times[slots.start].isoformat(),
                "end": (timeline.times[slots.stop - 1] + step).isoformat(),
            }
            for slots in timeline.periods(scenario.settlement.period)
        ],
    }


def _planner(model: MarketModel) -> "Optimum":
    from wattbazaar.agents.optimum import Optimum

    return Optimum(model)


def simulate(
    scenario: Scenario, folder: Path, baseline: bool, progress: Progress, optimum: bool = False, by_slot: bool = True
) -> None:
    """Fill `folder` with everything but the chain and the report or, without `by_slot`, with the totals alone."""
    progress("Preparing", 0, None)
    with blaming_user_code(), watching_compiler(progress) as compiling:
        with counting_filled() as filled:
            model = MarketModel(scenario)
        if by_slot:
            write_document(scenario, folder / "scenario.toml")
        shape = (model.roster, model.timeline, model.zones)
        tally, flows = Tally(*shape), FeederLog(scenario, model.roster, model.timeline)
        alpha, planner = RunAlpha(model), _planner(model) if optimum else None
        day_ahead = scenario.market.timing == "day_ahead"
        lines = model.mechanism.network.lines
        with (
            PositionsLog(folder, model.roster, model.timeline) if day_ahead else nullcontext() as positions,
            recording_matches(model, folder) if by_slot else nullcontext(),
            RunWriter(folder, *shape, lines, model.trading) if by_slot else nullcontext() as writer,
        ):
            seconds = _play(model, [tally, flows, *filter(None, [writer, positions])], "Trading", progress, compiling)
        summary: dict[str, Any] = _heading(model, sum(filled.values())) | figures(*write_totals(tally, folder))
        summary |= {"simulation_cpu_seconds": seconds, "baseline": None}
        if (check := flows.check()) is not None:
            summary["power_flow"] = asdict(check)
        if scenario.planned:
            summary["plan"] = against_plan(scenario.planned.model_dump(), summary, tally.participants())
        summary["smith_alpha"] = alpha.value
        if positions:
            summary["day_ahead"] = positions.figures()
        if planner:
            progress("Solving the central optimum", 0, None)
        best, no_trade = planner.welfare() if planner else None, summary
        if (baseline or optimum) and model.trading:
            del model, writer, alpha, planner
            tally = Tally(*shape)
            _play(MarketModel(scenario, baseline=True), [tally], "Running the no-trade baseline", progress, compiling)
            if baseline:
                no_trade = summary["baseline"] = figures(*write_totals(tally, folder / "baseline"))
            else:
                no_trade = figures(tally.participants(), tally.community(), tally.bills())
        if best is not None:
            summary |= efficiency(summary["welfare"], no_trade["welfare"], best)
    summary |= {"compile_cpu_seconds": compiling.seconds, "periods": summary.pop("periods")}
    write_json(summary, folder / "summary.json")
