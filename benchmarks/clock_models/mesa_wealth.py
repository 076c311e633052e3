"""Agents who give each other money, in Mesa: many draws for one result."""

import mesa


class Trader(mesa.Agent):
    wealth = 1

    def step(self):
        if self.wealth:
            self.model.traders[self.random.randrange(50)].wealth += 1
            self.wealth -= 1


def model(seed):
    world = mesa.Model(rng=seed)
    world.traders = [Trader(world) for _ in range(50)]
    for _ in range(100):
        world.agents.shuffle_do("step")
    return sum(one.wealth**2 for one in world.traders) / 50
