import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

import wattbazaar


def test_it_passes_pettingzoos_own_tests():
    parallel_api_test(wattbazaar.parallel_env("two-houses", days=2), num_cycles=100)
    parallel_seed_test(lambda: wattbazaar.parallel_env("two-houses", days=1), num_cycles=30)


def episode(env, action):
    env.reset(seed=1)
    total = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        seen, rewards, *_ = env.step(dict.fromkeys(env.agents, action))
        assert all(env.observation_space(name).contains(seen[name]) for name in total)
        total = {name: total[name] + rewards[name] for name in total}
    return total


def test_rewards_add_up_to_the_runs_surplus_and_margins_move_them():
    overrides = {"settlement.chain": "off", "policy.levy": 0.01}
    run = wattbazaar.run("two-houses", days=2, overrides=overrides, baseline=False, report=False)
    env = wattbazaar.parallel_env("two-houses", days=2, overrides=overrides, learners=["house-p"])
    truthful = episode(env, [0, 0])["house-p"]
    assert truthful == approx(run.participants.set_index("participant").loc["house-p", "surplus"], abs=1e-4)
    assert episode(env, [0, 0.9])["house-p"] != approx(truthful, abs=0.01)


def test_bad_use_is_named():
    env = wattbazaar.parallel_env("two-houses", days=1)
    with pytest.raises(wattbazaar.InputError, match="reset"):
        env.step({})
    env.reset()
    with pytest.raises(wattbazaar.InputError, match="the action of house-p"):
        env.step({"house-c": [0, 0], "house-p": [np.nan, 0]})
    with pytest.raises(wattbazaar.InputError, match="learners names 'house-q'"):
        wattbazaar.parallel_env("two-houses", learners=["house-q"])
    with pytest.raises(wattbazaar.InputError, match="timing"):
        wattbazaar.parallel_env("two-houses", overrides={"market.timing": "day_ahead"})
