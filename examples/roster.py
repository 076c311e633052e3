"""A day at a call centre, in SimPy. The figures are made up.

mrip optimise examples/roster.py --terminating --range 'staff[8]=1..12' \\
    --minimise 'sum(staff)' --subject-to 'wait<1' --start staff=7 --budget 2000
"""

import simpy

CALLS_AN_HOUR = (15, 30, 50, 60, 35, 45, 30, 15)
MINUTES_A_CALL = 5


def model(sim, staff=(7,) * 8):
    """`staff` has the number of agents in each hour. The last hour's stay until all are served."""
    env = simpy.Environment()
    agents = simpy.PriorityResource(env, capacity=max(staff))

    def absence(hour):
        """An agent who is off duty holds a place, once the present call is over."""
        with agents.request(priority=0):
            yield env.timeout(60) if hour < len(staff) - 1 else env.event()

    def call():
        arrived, minutes = env.now, sim.rng.exponential(MINUTES_A_CALL)
        with agents.request(priority=1) as turn:
            yield turn
            sim.observe("wait", env.now - arrived)
            yield env.timeout(minutes)

    def hours():
        for hour, calls in enumerate(CALLS_AN_HOUR):
            for _ in range(max(staff) - staff[hour]):
                env.process(absence(hour))
            end = env.now + 60
            while (gap := sim.rng.exponential(60 / calls)) < end - env.now:
                yield env.timeout(gap)
                env.process(call())
            yield env.timeout(end - env.now)

    env.process(hours())
    env.run()
