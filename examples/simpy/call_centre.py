"""One day of a call centre with three desks, simulated by SimPy. Times are in minutes.

As a program, it reads the agents of each desk and the seed from params.json.
"""

import json
import random
from pathlib import Path

import simpy

DAY = 480
CALLS_PER_HOUR = {"sales": 12, "support": 24, "billing": 8}
MEAN_CALL = {"sales": 10, "support": 12, "billing": 6}
WAGE = {"sales": 200, "support": 260, "billing": 170}


def day(agents, seed):
    """The wages of the day, and the mean and the longest wait of its callers."""
    env, waits = simpy.Environment(), []

    def call(desk, length):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(length)

    def callers(name):
        # With its own generator, a desk gets the same calls from a seed however it is staffed.
        rng, desk = random.Random(f"{seed} {name}"), simpy.Resource(env, agents[name])
        while env.now + (gap := rng.expovariate(CALLS_PER_HOUR[name] / 60)) < DAY:
            yield env.timeout(gap)
            env.process(call(desk, rng.expovariate(1 / MEAN_CALL[name])))

    for name in WAGE:
        env.process(callers(name))
    env.run()
    wages = sum(WAGE[name] * agents[name] for name in WAGE)
    return {"wages": wages, "wait": sum(waits) / len(waits), "longest": max(waits)}


if __name__ == "__main__":
    params = json.loads(Path("params.json").read_text())
    print(json.dumps(day(params, params["seed"])))
