"""Sending energy along lines with limits (a transport model)."""

from typing import NamedTuple

import numpy as np

from wattbazaar.core.arrays import Ints
from wattbazaar.core.kernels import compiled
from wattbazaar.market.clearing.rounding import blank


class Wiring(NamedTuple):
    """A network as compiled code reads it."""

    start: Ints
    end: Ints
    forward_wh: Ints
    """The most each line carries from its start to its end."""
    backward_wh: Ints
    first: Ints
    """The lines at node n are `lines[first[n]:first[n + 1]]`."""
    lines: Ints
    island: Ints


@compiled
def spanning_forest(wiring: Wiring, held: Ints) -> tuple[Ints, Ints, Ints]:
    """Walk the lines that are not `held`: each node's area, the nodes as reached, and the line that reached each."""
    nodes = len(wiring.island)
    area = blank(nodes)
    order = blank(nodes)
    via = blank(nodes)
    for node in range(nodes):
        area[node] = via[node] = -1
    # A breadth-first search, with `order` as its queue.
    areas = 0
    reached = 0
    done = 0
    for root in range(nodes):
        if area[root] >= 0:
            continue
        area[root] = areas
        order[reached] = root
        areas += 1
        reached += 1
        while done < reached:
            node = order[done]
            done += 1
            for place in range(wiring.first[node], wiring.first[node + 1]):
                line = wiring.lines[place]
                other = wiring.start[line] + wiring.end[line] - node
                if not held[line] and area[other] < 0:
                    area[other] = area[node]
                    via[other] = line
                    order[reached] = other
                    reached += 1
    return area, order, via


@compiled
def augment(wiring: Wiring, held: Ints, flow: Ints, excess: Ints) -> Ints:
    """Move `excess` to the nodes that lack energy, by shortest paths with room (Edmonds and Karp's maximum flow).

    Updates `flow` and `excess`. Returns 1 for each node that stranded energy can still reach, and 0 for the rest.
    """
    start = wiring.start
    end = wiring.end
    nodes = len(excess)
    seen = blank(nodes)
    queue = blank(nodes)
    via = blank(nodes)
    room = blank(nodes)
    source = blank(nodes)
    while True:
        reached = 0
        done = 0
        sink = -1
        # Search breadth first from every node with energy to spare, until one that lacks energy is reached.
        for node in range(nodes):
            seen[node] = excess[node] > 0
            if seen[node]:
                queue[reached] = node
                room[node] = excess[node]
                source[node] = node
                reached += 1
        while done < reached and sink < 0:
            node = queue[done]
            done += 1
            for place in range(wiring.first[node], wiring.first[node + 1]):
                line = wiring.lines[place]
                other = start[line] + end[line] - node
                if start[line] == node:
                    free = wiring.forward_wh[line] - flow[line]
                else:
                    free = wiring.backward_wh[line] + flow[line]
                if free > 0 and not held[line] and not seen[other]:
                    seen[other] = 1
                    via[other] = line
                    room[other] = min(room[node], free)
                    source[other] = source[node]
                    queue[reached] = other
                    reached += 1
                    if excess[other] < 0:
                        sink = other
        if sink < 0:
            return seen
        moved = min(room[sink], -excess[sink])
        node = sink
        excess[sink] += moved
        excess[source[sink]] -= moved
        while node != source[sink]:  # Walk the path back, adding the flow.
            line = via[node]
            flow[line] += moved if end[line] == node else -moved
            node = start[line] + end[line] - node


@compiled
def route(wiring: Wiring, held: Ints, flow: Ints, excess: Ints) -> Ints:
    """As `augment`, but set the flows of all lines that are not held afresh. One pass does it on a radial network."""
    _, order, via = spanning_forest(wiring, held)
    for line in range(len(flow)):
        flow[line] *= held[line]
    # From the leaves to the root, each node passes on as much of its excess as its line allows.
    for place in range(len(order) - 1, -1, -1):
        node = order[place]
        line = via[node]
        if line >= 0:
            way = 1 if wiring.start[line] == node else -1
            flow[line] = max(-wiring.backward_wh[line], min(way * excess[node], wiring.forward_wh[line]))
            excess[wiring.start[line]] -= flow[line]
            excess[wiring.end[line]] += flow[line]
    return augment(wiring, held, flow, excess)


def wire(nodes: int, start: Ints, end: Ints, limit_wh: Ints) -> Wiring:
    """Index the lines by the nodes that they touch, and label the islands. A line of limit 0 joins nothing."""
    ends = np.concatenate([start, end])
    by_node = np.argsort(ends, kind="stable")
    first = np.searchsorted(ends[by_node], np.arange(nodes + 1))
    lines = by_node % max(len(start), 1)
    wiring = Wiring(start, end, limit_wh, limit_wh, first, lines, np.zeros(nodes, dtype=np.int64))
    island, _, _ = spanning_forest(wiring, (limit_wh == 0).astype(np.int64))
    return wiring._replace(island=island)
