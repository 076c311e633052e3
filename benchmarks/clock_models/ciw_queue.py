"""Two desks in a row, in Ciw."""

import ciw


def model(seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1.0), None],
        service_distributions=[ciw.dists.Exponential(1.2), ciw.dists.Uniform(0.5, 1.0)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(30)
    records = simulation.get_all_records()
    return sum(one.waiting_time + one.service_time for one in records) / len(records)
