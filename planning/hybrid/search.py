"""Two independent searches for the cheapest sizes that meet a limit: a particle swarm, and an exhaustive grid."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wattbazaar.core.arrays import Floats

Evaluate = Callable[[Floats], tuple[Floats, Floats]]
"""Gives each design's cost, and how far it is from meeting the limit (0 if it does)."""

# Gelchu et al. 2023, section 3.1.
_INERTIA = (0.9, 0.4)
_ACCELERATION = 2.0
# Assumed: the paper gives no speed limit, and without one these constants make the swarm diverge.
_TOP_SPEED = 0.2
_PRECISION = 1e-5
_MOST_MOVES = 200


@dataclass(frozen=True, order=True)
class Found:
    """Of two designs the better is the nearer to the limit and, where both meet it, the cheaper."""

    excess: float
    cost: float
    sizes: Floats = field(compare=False)


@dataclass(frozen=True)
class Box:
    """The range of each size, and its module (0 for any size)."""

    low: Floats
    high: Floats
    module: Floats

    def snap(self, designs: Floats) -> Floats:
        """The nearest designs that may be built."""
        whole = np.round(designs / np.where(self.module > 0, self.module, 1.0)) * self.module
        return np.asarray(np.clip(np.where(self.module > 0, whole, designs), self.low, self.high))

    def grid(self, low: Floats, high: Floats, points: int) -> Floats:
        """Every combination of `points` even steps on each axis."""
        axes = [np.unique(axis) for axis in self.snap(np.linspace(low, high, points)).T]
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low))


def best_of(evaluate: Evaluate, designs: Floats) -> Found:
    cost, excess = evaluate(designs)
    best = np.lexsort((cost, excess))[0]
    return Found(float(excess[best]), float(cost[best]), designs[best].copy())


def swarm(
    evaluate: Evaluate, box: Box, particles: int, iterations: int, rng: np.random.Generator
) -> tuple[Found, list[float]]:
    """Gelchu's equations 7 to 9. Also returns the least cost that met the limit after each iteration."""
    span = box.high - box.low
    place = box.low + span * rng.random((particles, len(span)))
    place[0] = box.high  # The largest design is the likeliest to meet the limit.
    speed = np.zeros_like(place)
    own = place.copy()
    own_cost, own_excess = evaluate(box.snap(own))
    leader = np.lexsort((own_cost, own_excess))[0]
    history = []
    for inertia in np.linspace(*_INERTIA, iterations):
        to_own, to_leader = _ACCELERATION * rng.random((2, *place.shape))
        speed = inertia * speed + to_own * (own - place) + to_leader * (own[leader] - place)
        speed = np.clip(speed, -_TOP_SPEED * span, _TOP_SPEED * span)
        moved = np.clip(place + speed, box.low, box.high)
        speed = moved - place
        place = moved
        cost, excess = evaluate(box.snap(place))
        better = (excess < own_excess) | ((excess == own_excess) & (cost < own_cost))
        own[better] = place[better]
        own_cost[better] = cost[better]
        own_excess[better] = excess[better]
        leader = np.lexsort((own_cost, own_excess))[0]
        history.append(np.nan if own_excess[leader] else float(own_cost[leader]))
    return Found(float(own_excess[leader]), float(own_cost[leader]), box.snap(own[leader])), history


def refine(evaluate: Evaluate, box: Box, found: Found, reach: float, points: int = 3) -> Found:
    """Try a small grid around the best design, `reach` of the box each way, and halve it whenever none is better."""
    for _ in range(_MOST_MOVES):
        if reach < _PRECISION:
            break
        step = np.maximum(reach * (box.high - box.low), box.module)
        near = best_of(evaluate, box.grid(found.sizes - step, found.sizes + step, points))
        if (near.excess, near.cost + 1e-7 * abs(near.cost)) >= (found.excess, found.cost):
            reach /= 2
        found = min(found, near)
    return found


def exhaustive(evaluate: Evaluate, box: Box, designs: int) -> Found:
    """An even grid of about `designs` over the whole box, then ever finer ones around its best."""
    free = max(int((box.high > box.low).sum()), 1)
    points = max(int(designs ** (1 / free) + 1e-9), 2)
    coarse = best_of(evaluate, box.grid(box.low, box.high, points))
    return refine(evaluate, box, coarse, 1 / (points - 1), points={1: 33, 2: 17, 3: 9}.get(free, 5))
