"""One day at the bank: a terminating model. Each call is one replication.

mrip run examples/bank_day.py --terminating -e wait -e 'overtime>30' --precision 10%
"""

import simpy


def model(sim, tellers=3, arrival_rate=0.2, service_rate=0.1, minutes=480):
    env = simpy.Environment()
    counter = simpy.Resource(env, capacity=tellers)

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            sim.observe("wait", env.now - arrived)  # the day's value is the average of these
            yield env.timeout(sim.stream("service").exponential(1 / service_rate))

    def door():
        while env.now + (gap := sim.stream("arrivals").exponential(1 / arrival_rate)) < minutes:
            yield env.timeout(gap)
            env.process(customer())

    env.process(door())
    env.run()
    return {"overtime": max(0, env.now - minutes)}
