"""A day at a call centre, for `mrip optimise`. The figures are made up."""

import heapq

CALLS_AN_HOUR = (15, 30, 50, 60, 35, 45, 30, 15)
MINUTES_A_CALL = 5


def model(sim, staff=(7, 7, 7, 7, 7, 7, 7, 7)):
    """`staff` has the agents on duty in each hour. Those of the last hour stay until the end."""
    arrivals = []
    for hour, calls in enumerate(CALLS_AN_HOUR):
        arrivals += sorted(60 * (hour + sim.rng.random(sim.rng.poisson(calls))))
    lengths = sim.rng.exponential(MINUTES_A_CALL, len(arrivals))

    now, waited, ends = 0.0, 0.0, []  # `ends` has the end of each call that is under way
    for arrival, length in zip(arrivals, lengths, strict=True):
        now = max(now, arrival)
        while True:
            while ends and ends[0] <= now:
                heapq.heappop(ends)
            if len(ends) < staff[min(int(now // 60), len(staff) - 1)]:
                break
            now = min(ends[0], 60 * (now // 60 + 1))  # a call ends, or the hour does
        waited += now - arrival
        heapq.heappush(ends, now + length)
    return {"wait": waited / len(arrivals), "cost": 25 * sum(staff) + 0.5 * waited}
