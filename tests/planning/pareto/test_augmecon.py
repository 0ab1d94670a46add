from concurrent.futures import ThreadPoolExecutor
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbazaar import CheckError, InputError
from wattbazaar.planning.common.design import Context
from wattbazaar.planning.pareto import Program, search
from wattbazaar.planning.pareto.augmecon import priorities
from wattbazaar.planning.pareto.model import Solution

WORST = {"2kp50": {"f2": 1529}, "3kp40": {"f2": 1031, "f3": 1069}, "4kp50": {"f2": 718, "f3": 717, "f4": 705}}
PYAUGMECON_SOLVES = {"2kp50": 41, "3kp40": 740, "4kp50": 156}
CLOUD = np.random.default_rng(1).dirichlet([1, 1, 1], 60) * 100


def outcomes(front):
    return sorted(tuple(point.objectives.values()) for point in front.points)


def rows(path):
    return sorted(map(tuple, pd.read_csv(path).to_numpy().tolist()))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["4kp50", pytest.param("2kp50", marks=pytest.mark.slow)])
def test_knapsack_fronts_are_exact_and_take_no_more_solves_than_pyaugmecon(name, knapsack, shared_data):
    front = search(partial(knapsack, name), intervals="exact", worst=WORST[name])
    assert outcomes(front) == rows(shared_data / "pareto" / name / "pareto.csv")
    assert front.counts["solves"] <= PYAUGMECON_SOLVES[name]
    payoff = pd.read_csv(shared_data / "pareto" / name / "payoff.csv")
    assert [point.objectives[key] for key, point in front.payoff.items()] == np.diag(payoff).tolist()


def test_the_search_walks_all_of_3kp40_in_no_more_solves_than_pyaugmecon(listed, shared_data):
    """HiGHS takes minutes over this front, which the benchmark spends. Here each solve is answered from a list."""
    known = np.array(rows(shared_data / "pareto" / "3kp40" / "pareto.csv"))
    with_worse = np.vstack([known - step for step in np.eye(3)] + [known])
    front = search(partial(listed, with_worse), intervals="exact", worst=WORST["3kp40"])
    assert outcomes(front) == list(map(tuple, known))
    assert front.counts["solves"] <= PYAUGMECON_SOLVES["3kp40"]


@pytest.mark.slow
def test_a_corner_of_3kp40_is_exact_when_solved(knapsack, shared_data):
    front = search(partial(knapsack, "3kp40"), intervals="exact", worst={"f2": 1400, "f3": 1380})
    known = rows(shared_data / "pareto" / "3kp40" / "pareto.csv")
    assert outcomes(front) == [point for point in known if point[1] >= 1400 and point[2] >= 1380]


@pytest.mark.parametrize("method", ["a-augmecon2", "augmecon2"])
def test_mavrotas_power_example(method, shared_data):
    folder = shared_data / "pareto" / "energy-3obj"
    sources, demand = pd.read_csv(folder / "sources.csv"), pd.read_csv(folder / "demand.csv")["demand"].to_numpy()
    output = cp.Variable((4, 3), bounds=[0, 1e6 * sources.filter(like="serves").to_numpy()])
    made = cp.sum(output, axis=1)
    objectives = {key: cp.Minimize(sources[key].to_numpy() @ made) for key in ("cost", "co2", "imported_fuel")}
    program = Program(objectives, [made <= sources["capacity"].to_numpy(), cp.sum(output, axis=0) >= demand])
    front = search(lambda: program, intervals=9, method=method)
    np.testing.assert_allclose(outcomes(front), rows(folder / "front_10_grid_points.csv"), atol=0.02)
    payoff = [list(point.objectives.values()) for point in front.payoff.values()]
    np.testing.assert_allclose(payoff, pd.read_csv(folder / "payoff.csv"), atol=0.02)


@given(st.integers(2, 4).flatmap(lambda n: st.lists(st.tuples(*[st.integers(0, 5)] * n), min_size=1, max_size=25)))
def _brute_force(listed, profits):
    efficient = {a for a in profits if not any(b != a and min(np.subtract(b, a)) >= 0 for b in profits)}
    worst = {f"f{k + 1}": 0 for k in range(1, len(profits[0]))}
    for method in ("a-augmecon2", "augmecon2"):
        front = search(partial(listed, profits), intervals="exact", worst=worst, method=method)
        assert outcomes(front) == sorted(efficient)


def test_exact_fronts_equal_brute_force_even_with_many_ties(listed):
    _brute_force(listed)


def test_pruning_saves_solves_and_loses_no_point(listed):
    plain, pruned = (search(partial(listed, CLOUD), intervals=20, method=m) for m in ("augmecon2", "a-augmecon2"))
    assert outcomes(plain) == outcomes(pruned)
    assert pruned.counts["solves"] < 0.6 * plain.counts["solves"]


def test_nothing_beyond_the_worst_values_is_sought(listed):
    front = search(partial(listed, CLOUD), worst={"f2": 30})
    assert min(point.objectives["f2"] for point in front.points) >= 30
    assert front.points[0].objectives["f1"] == CLOUD[CLOUD[:, 1] >= 30, 0].max()


def test_priorities_are_those_of_table_2():
    assert [priorities(k, 3, "augmecon2") for k in range(3)] == [[0, 1, 2], [1, 2, 0], [2, 0, 1]]
    assert [priorities(k, 3, "a-augmecon2") for k in range(3)] == [[0, 1, 2], [1, 0, 2], [2, 0, 1]]


def test_a_cone_program_gives_the_quarter_circle():
    x = cp.Variable(2)
    objectives = {"a": cp.Maximize(x[0]), "b": cp.Maximize(x[1])}
    front = search(lambda: Program(objectives, [cp.norm(x) <= 1], lambda: {"x": x.value}), intervals=4)
    assert [point.objectives["b"] for point in front.points] == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=2e-3)
    assert [np.hypot(*point.data["x"]) for point in front.points] == pytest.approx([1] * 5, abs=1e-6)


def test_an_interrupted_search_resumes_and_survives_a_torn_line(listed, tmp_path):
    whole = search(partial(listed, CLOUD))
    first, second = listed(CLOUD), listed(CLOUD)

    def interrupt(stage, done, total):
        if first.calls == 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search(lambda: first, Context(progress=interrupt, checkpoints=tmp_path / "saved"))
    (journal,) = (tmp_path / "saved").iterdir()
    journal.write_bytes(journal.read_bytes()[:-9])
    resumed = search(lambda: second, Context(checkpoints=tmp_path / "saved"))
    assert resumed.points == whole.points
    assert (resumed.counts["resumed"], second.calls) == (14, whole.counts["solves"] - 14)


@pytest.mark.parametrize("workers", [2, 5])
def test_workers_change_neither_the_front_nor_the_solves(workers, listed):
    context = Context(workers=workers, executor=partial(ThreadPoolExecutor, workers))
    assert search(partial(listed, CLOUD), context) == search(partial(listed, CLOUD))


def test_a_solve_that_gives_up_is_counted_and_prunes_nothing(listed):
    class Tired(listed):
        def solve(self, request, cuts):
            answer = super().solve(request, cuts)
            return Solution("unsolved") if self.calls == 5 else answer

    front = search(partial(Tired, [(k, 9 - k) for k in range(10)]), intervals="exact")
    assert (front.counts["unsolved"], len(front.points)) == (1, 9)


def test_what_cannot_be_searched_is_refused(listed):
    x = cp.Variable()
    with pytest.raises(CheckError, match="no solution"):
        search(lambda: Program({"a": cp.Minimize(x), "b": cp.Maximize(x)}, [x >= 1, x <= 0]))
    with pytest.raises(CheckError, match=r"pareto\.worst"):
        search(partial(listed, CLOUD), worst={"f2": 500})
    with pytest.raises(InputError, match="fewer intervals"):
        search(partial(listed, CLOUD), intervals=10_000)
    with pytest.raises(InputError, match="may name f2, f3"):
        search(partial(listed, CLOUD), worst={"f1": 0})
    for options in ({"intervals": "exact"}, {"intervals": 0}, {"method": "x"}):
        with pytest.raises(ValueError, match=r"intervals|method"):
            search(partial(listed, CLOUD), **options)
