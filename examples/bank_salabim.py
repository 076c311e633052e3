"""The bank of bank.py, in salabim. The mean wait is 4.444.

mrip run examples/bank_salabim.py -n 2 --precision 5%
"""

import salabim


def model(sim, tellers=3, arrival_rate=0.2, service_rate=0.1):
    env = salabim.Environment(random_seed=sim.seed, yieldless=False)
    counter = salabim.Resource(capacity=tellers, monitor=False)  # monitors would fill memory

    class Customer(salabim.Component):
        def process(self):
            arrived = env.now()
            yield self.request(counter)
            sim.observe("wait", env.now() - arrived)
            yield self.hold(sim.rng.exponential(1 / service_rate))

    class Door(salabim.Component):
        def process(self):
            while True:
                yield self.hold(sim.rng.exponential(1 / arrival_rate))
                Customer()

    Door()
    env.run()
