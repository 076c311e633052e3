"""The bank of bank.py, in Ciw. The mean wait is 4.444.

mrip run examples/bank_ciw.py -n 2 --precision 5%
"""

import ciw


def model(sim, tellers=3, arrival_rate=0.2, service_rate=0.1):
    ciw.seed(sim.seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival_rate)],
        service_distributions=[ciw.dists.Exponential(service_rate)],
        number_of_servers=[tellers],
    )

    class Exit(ciw.ExitNode):
        """Observes each customer who leaves. Ciw's own exit keeps them all, and fills memory."""

        def accept(self, customer, completed=True):
            sim.observe("wait", customer.data_records[-1].waiting_time)

    ciw.Simulation(network, exit_node_class=Exit).simulate_until_max_time(float("inf"))
