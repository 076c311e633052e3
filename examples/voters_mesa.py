"""The voter model in Mesa 3 or 4: each voter in turn adopts the view of another, until all agree.

The chance that "yes" wins is its share at the start, and so is its mean share at any step.

mrip run examples/voters_mesa.py --terminating --precision 10%
mrip run examples/voters_mesa.py:Village --steps 30 -e yes_share -e yes_share:curve --precision 10%
"""

import mesa


class Voter(mesa.Agent):
    def __init__(self, model, says_yes):
        super().__init__(model)
        self.says_yes = says_yes

    def listen(self):
        self.says_yes = self.random.choice(self.model.voters).says_yes


class Village(mesa.Model):
    def __init__(self, voters=20, yes=6, seed=None):
        super().__init__(rng=seed)
        self.voters = [Voter(self, number < yes) for number in range(voters)]
        self.rounds = 0
        self.datacollector = mesa.DataCollector({"yes_share": "yes_share"})
        self.datacollector.collect(self)

    @property
    def yes_share(self):
        return sum(voter.says_yes for voter in self.voters) / len(self.voters)

    def step(self):
        self.agents.shuffle_do("listen")
        self.rounds += 1
        self.running = 0 < self.yes_share < 1
        self.datacollector.collect(self)


def model(voters=20, yes=6, seed=None):
    village = Village(voters, yes, seed)
    village.run_model()
    return {"yes_wins": village.voters[0].says_yes, "rounds": village.rounds}
