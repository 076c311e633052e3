"""A whole study with its command: it finds where a model's mean crosses a level, by bisection.

python toy_study.py bisect MODEL --terminating --argument x --between 0 8 --level 2
"""

from dataclasses import dataclass

import click

from mrip.controller.api.definitions import parse_params
from mrip.controller.api.run import plan_run
from mrip.controller.cli import designs, options
from mrip.controller.cli.carry_out import carry_out
from mrip.controller.cli.main import main
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Question
from mrip.controller.studies.many_designs import ManyDesigns

STEPS, REPLICATIONS = 8, 60


@dataclass(frozen=True, kw_only=True)
class Crossing(Question):
    argument: str
    low: float
    high: float
    level: float

    def facts(self):
        return {"Precision": None, "Level": self.level}

    def limits(self, estimate):
        return [self.level]


class Bisection(ManyDesigns[Crossing]):
    name, noun, question_type = "bisect", "bisection", Crossing
    why_no_precision = "A bisection takes no precision."

    def __init__(self, question, settings, designs):
        super().__init__(question, settings, designs)
        self.low, self.high, self.steps, self.waits = question.low, question.high, 0, False

    def ask(self):
        if not (self.waits or self.done):
            self.waits, middle = True, (self.low + self.high) / 2
            yield Request(self.designs.add({self.question.argument: middle}), REPLICATIONS)

    def tell(self, evidence):
        if evidence.ending != "done" or evidence.verdict.fault:
            self.done = evidence.ending != "withdrawn"
            return
        middle = (self.low + self.high) / 2
        if evidence.result().estimates[0].value < self.question.level:
            self.low = middle
        else:
            self.high = middle
        self.steps, self.waits = self.steps + 1, False
        self.done = self.steps == STEPS

    def ending(self, progress):
        if self.steps == STEPS:
            return "converged", None
        evidence = progress.evidence(self.steps)
        if fault := evidence.verdict.fault:
            return "unreachable", fault.reason
        return "failed", evidence.reason

    def sentence(self, progress):
        return f"It crosses between {self.low:g} and {self.high:g}."


@main.command("bisect", cls=options.ModelCommand)
@click.option("--argument", required=True)
@click.option("--between", type=(float, float), required=True)
@click.option("--level", type=float, required=True)
@options.option("engines")
@options.model_options
@designs.closing_options
def command(argument, between, level, params, as_json, web, web_listen, csv, **given):
    plan = plan_run(params=parse_params(params), default_out=True, **given)
    question = Crossing(argument=argument, low=between[0], high=between[1], level=level)
    carry_out(plan, Bisection, question, as_json, web, web_listen, csv)


if __name__ == "__main__":
    main()
