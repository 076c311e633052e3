"""A bank with three tellers, in SimPy: the M/M/3 queue, whose mean wait is 4.444.

mrip run examples/bank.py -n 2 --precision 5%
"""

import simpy


def model(sim, tellers=3, arrival_rate=0.2, service_rate=0.1):
    env = simpy.Environment()
    counter = simpy.Resource(env, capacity=tellers)

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            sim.observe("wait", env.now - arrived)
            yield env.timeout(sim.rng.exponential(1 / service_rate))

    def door():
        while True:
            yield env.timeout(sim.rng.exponential(1 / arrival_rate))
            env.process(customer())

    env.process(door())
    env.run()  # for ever: mrip ends it
