"""Drive a model to its end and write what it did."""

import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import InputWarning
from wattbazaar.core.progress import Progress
from wattbazaar.experiments.compile_clock import CompileClock, watching_compiler
from wattbazaar.readers.filled import counting_filled
from wattbazaar.results.metrics.figures import efficiency, figures
from wattbazaar.results.metrics.tally import Tally
from wattbazaar.results.report.against_plan import against_plan
from wattbazaar.results.storage.feeder_log import FeederLog
from wattbazaar.results.storage.files import write_json
from wattbazaar.results.storage.positions_log import PositionsLog
from wattbazaar.results.storage.run_writer import RunWriter, write_totals
from wattbazaar.scenarios.loading.documents import FORMAT
from wattbazaar.scenarios.loading.writing import write_document
from wattbazaar.scenarios.schema.plugins import blaming_user_code
from wattbazaar.scenarios.schema.scenario import Scenario
from wattbazaar.settlement.matches import recording_matches
from wattbazaar.simulation.equilibrium import RunAlpha
from wattbazaar.simulation.model import MarketModel

if TYPE_CHECKING:
    from wattbazaar.simulation.optimum import Optimum

_Sink = Tally | RunWriter | FeederLog | PositionsLog


def _heading(model: MarketModel, filled_slots: int) -> dict[str, Any]:
    scenario = model.spec
    timeline = model.timeline
    step = timeline.times.freq
    return {
        "format": FORMAT,
        "version": version("wattbazaar"),
        **scenario.model_dump(include={"name", "description", "currency", "seed"}),
        "mechanism": str(scenario.market.mechanism),
        "participants": len(model.roster) - (model.roster.grid_row is not None),
        "slots": timeline.slots,
        "days": timeline.days,
        "step_minutes": timeline.step_minutes,
        "synthetic_weather": model.simulation.profiles.synthetic_weather,
        "filled_slots": filled_slots,
        "slots_by_solver": dict(model.simulation.slots_by_solver),
        "periods": [
            {
                "start": timeline.times[slots.start].isoformat(),
                "end": (timeline.times[slots.stop - 1] + step).isoformat(),
            }
            for slots in timeline.periods(scenario.settlement.period)
        ],
    }


@dataclass(frozen=True)
class _Job:
    scenario: Scenario
    folder: Path
    progress: Progress
    compiling: CompileClock

    def play(self, model: MarketModel, sinks: Sequence[_Sink], stage: str) -> float:
        """Run every day into the sinks, and return the CPU time of the slot loop alone."""
        seconds = 0.0
        while model.running:
            self.progress(stage, model.context.now.day, model.timeline.days)
            began = time.process_time() - self.compiling.seconds
            record = model.run_day()
            seconds += time.process_time() - self.compiling.seconds - began
            for sink in sinks:
                sink.add_day(record)
                if (period := model.simulation.closed_period) is not None:
                    sink.add_period(period)
        return seconds

    def market(self, by_slot: bool, optimum: bool) -> tuple[dict[str, Any], float | None]:
        """The run's summary and, on request, the welfare of the central optimum."""
        with counting_filled() as filled:
            model = MarketModel(self.scenario)
        planner = _planner(model) if optimum else None
        found = self._trade(model, by_slot)
        if planner:
            self.progress("Solving the central optimum", 0, None)
        return _heading(model, sum(filled.values())) | found, planner.welfare() if planner else None

    def _trade(self, model: MarketModel, by_slot: bool) -> dict[str, Any]:
        scenario = self.scenario
        folder = self.folder
        shape = (model.roster, model.timeline)
        tally = Tally(*shape, model.zones)
        feeder = FeederLog(scenario, *shape)
        alpha = RunAlpha(model)
        sinks: list[_Sink] = [tally, feeder]
        positions = None
        with ExitStack() as files:
            if by_slot:
                write_document(scenario, folder / "scenario.toml")
                files.enter_context(recording_matches(model, folder))
                writer = RunWriter(folder, *shape, model.zones, model.context.network.lines, model.context.trading)
                sinks.append(files.enter_context(writer))
            if scenario.market.timing == "day_ahead":
                sinks.append(positions := files.enter_context(PositionsLog(folder, *shape)))
            seconds = self.play(model, sinks, "Trading")
        participants, community, bills = write_totals(tally, folder)
        found = figures(participants, community, bills) | _own_devices(model)
        found |= {"simulation_cpu_seconds": seconds, "baseline": None, "smith_alpha": alpha.value}
        if (check := feeder.check()) is not None:
            found["power_flow"] = asdict(check)
        if scenario.planned:
            whole = {"days": model.timeline.days} | found
            found["plan"] = against_plan(scenario.planned.model_dump(), whole, participants)
        if positions:
            found["day_ahead"] = positions.figures()
        return found

    def no_trade(self, keep: bool) -> dict[str, Any]:
        """The baseline's figures. With `keep`, its totals are written too."""
        model = MarketModel(self.scenario, baseline=True)
        tally = Tally(model.roster, model.timeline, model.zones)
        self.play(model, [tally], "Running the no-trade baseline")
        if keep:
            tables = write_totals(tally, self.folder / "baseline")
        else:
            tables = (tally.participants(), tally.community(), tally.bills())
        return figures(*tables) | _own_devices(model)


def _own_devices(model: MarketModel) -> dict[str, Any]:
    entries = [entry for block in model.device_blocks.blocks for entry in block.summary()]
    return {"devices": entries} if entries else {}


def _planner(model: MarketModel) -> "Optimum":
    from wattbazaar.simulation.optimum import Optimum

    optimum = Optimum(model.context, model.device_blocks)
    model.observers.append(optimum.observe)
    return optimum


def simulate(
    scenario: Scenario, folder: Path, baseline: bool, progress: Progress, optimum: bool = False, by_slot: bool = True
) -> None:
    """Fill `folder` with everything but the chain and the report or, without `by_slot`, with the totals alone."""
    progress("Preparing", 0, None)
    with blaming_user_code(), watching_compiler(progress) as compiling:
        job = _Job(scenario, folder, progress, compiling)
        summary, best = job.market(by_slot, optimum)
        no_trade = summary
        if (baseline or optimum) and scenario.market.mechanism != "none":
            no_trade = job.no_trade(keep=baseline)
            summary["baseline"] = no_trade if baseline else None
        if best is not None:
            if "devices" in summary and summary["welfare"] - best > 1e-4 * max(abs(best), 1.0):
                cause = "the central optimum is below the run's welfare, so a device's linear_model() allows less"
                warnings.warn(f"{scenario.label}: {cause} than the device did", InputWarning, stacklevel=1)
            summary |= efficiency(summary["welfare"], no_trade["welfare"], best)
    summary |= {"compile_cpu_seconds": compiling.seconds, "periods": summary.pop("periods")}
    write_json(summary, folder / "summary.json")
