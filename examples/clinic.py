"""A walk-in clinic in SimPy, written with no thought of mrip.

python examples/clinic.py
mrip run examples/clinic.py:single_run --terminating -e mean_wait
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import simpy


@dataclass
class Scenario:
    """Times are in minutes."""

    nurses: int = 3
    mean_gap: float = 5.0
    mean_consultation: float = 10.0
    closing_time: float = 480.0


class Exponential:
    def __init__(self, mean, seed):
        self.mean = mean
        self.rng = np.random.default_rng(seed)

    def sample(self):
        return self.rng.exponential(self.mean)


class Clinic:
    """One day. Whoever has come by the closing time is seen."""

    def __init__(self, scenario, run_number):
        self.scenario = scenario
        self.env = simpy.Environment()
        self.nurses = simpy.Resource(self.env, scenario.nurses)
        seeds = np.random.SeedSequence(run_number).spawn(2)
        self.gaps = Exponential(scenario.mean_gap, seeds[0])
        self.consultations = Exponential(scenario.mean_consultation, seeds[1])
        self.records = []

    def arrivals(self):
        while self.env.now + (gap := self.gaps.sample()) < self.scenario.closing_time:
            yield self.env.timeout(gap)
            self.env.process(self.patient(self.consultations.sample()))

    def patient(self, consultation):
        arrived = self.env.now
        with self.nurses.request() as turn:
            yield turn
            self.records.append((self.env.now - arrived, consultation))
            yield self.env.timeout(consultation)

    def run(self):
        self.env.process(self.arrivals())
        self.env.run()
        return pd.DataFrame(self.records, columns=["wait", "consultation"])


def single_run(run_number, nurses=3, mean_gap=5.0, mean_consultation=10.0):
    scenario = Scenario(nurses, mean_gap, mean_consultation)
    patients = Clinic(scenario, run_number).run()
    staff_minutes = nurses * scenario.closing_time
    return pd.Series(
        {
            "patients": len(patients),
            "mean_wait": patients["wait"].mean(),
            "workload": patients["consultation"].sum() / staff_minutes,
        }
    )


if __name__ == "__main__":
    print(pd.DataFrame([single_run(number) for number in range(10)]).mean())
