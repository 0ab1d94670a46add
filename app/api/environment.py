"""A scenario as a PettingZoo environment."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import InputError
from wattbazaar.scenarios.loading.documents import Document, Source
from wattbazaar.scenarios.loading.scenario import load_scenario, scenario_document

if TYPE_CHECKING:
    from wattbazaar.simulation.environment import MarketEnv


def parallel_env(
    scenario: Source | Document = "two-houses",
    *,
    learners: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    days: int | None = None,
    agent_classes: Mapping[str, type] | None = None,
) -> "MarketEnv":
    """A PettingZoo `ParallelEnv` in which some participants choose their margins in each slot. It needs the extra `rl`.

    Args:
        scenario: A path, a shipped name, or a mapping with a scenario's keys.
        learners: Participants or groups, by name; by default everyone. The others keep their strategies.
        overrides: Values by dotted key, such as `{"market.mechanism": "pay_as_bid"}`.
        days: The length of an episode; by default the scenario's.
        agent_classes: For groups, by name, a subclass of their kind of agent.
    """
    spec = load_scenario(scenario_document(scenario, overrides, days, None, agent_classes))
    try:
        from wattbazaar.simulation.environment import MarketEnv
    except ModuleNotFoundError as error:
        if error.name not in ("pettingzoo", "gymnasium"):
            raise
        raise InputError("the environment needs PettingZoo; install wattbazaar[rl]") from None
    return MarketEnv(spec, learners)
