"""The warnings about a model's health: a stable code for each, with its cause and its remedy.

Most checks are in controller/experiment/health/. The rest are in the engine, which alone can make
them. docs/not-stopping.md has an entry for each code.
"""

from dataclasses import dataclass
from typing import NamedTuple

from mrip.common.errors import ProtocolError

MAX_TEXT_LENGTH = 2000

NOT_REPEATABLE = "This run is not repeatable from its seed:"
_SEEDING = (
    "In Python, draw from sim.rng or pass sim.seed on. A program gets its seed as {{seed}} in its "
    "arguments, or in MRIP_SEED."
)
SENTENCES = {
    "engines-repeat": (
        "The engines repeat one another: they give the very same output. The model seeds itself "
        "(random.seed(42), default_rng(0), srand(1) or the like) or uses no randomness. " + _SEEDING
    ),
    "shared-measure": (
        "Engines give the same output for {measure!r}, so it is counted once. If it should be "
        "random, look for a fixed seed in the model. " + _SEEDING
    ),
    "all-constant": (
        "Every measure is constant, so there is no interval to narrow. If one counts a rare event, "
        "name it with -e and the run will wait for it. Otherwise, look for a fixed seed in the "
        "model. " + _SEEDING
    ),
    "fixed-seed": (
        "{measure!r} is {value:.10g} in every replication, which looks like a random draw from a "
        "fixed seed. If it is meant to vary, seed it anew each time. " + _SEEDING
    ),
    "replications-repeat": (
        "The replications repeat: the first {total:,} hold only {distinct:,} different values of "
        "{measure!r}, so an interval would be far too narrow. Perhaps the model takes its seed "
        "from the clock, or uses only a few different seeds. In a file, rows may have been copied. "
        + _SEEDING
    ),
    "replications-depend": (
        "Each replication depends on the one before it: neighbouring values of {measure!r} have a "
        "correlation of {correlation:.2f}, where 0 is expected. Look for a list, total or other "
        "global that is never cleared, or a seed from the clock. If a file's rows come from one "
        "long run, leave out --terminating."
    ),
    "stuck": (
        "{measure!r} is constant on {sources}, at {value:.10g} for the last {count:,} values, "
        "while it varies elsewhere. Look for a deadlock, a process that died, or a state that the "
        "model cannot leave."
    ),
    "constant-end": (
        "The end of {measure!r} is constant: the last {count:,} values are all {value:.10g}, "
        "though it varied before. Look for a model that got stuck, or for rows that an "
        "unfinished job left as padding, and leave those out."
    ),
    "engines-disagree": (
        "The engines disagree about {measure!r}, though each has settled: {groups}. Perhaps the "
        "model draws a random value once, at its start, and keeps it for the whole run. Or it "
        "stays in one state for a very long time. Draw that value again now and then, or give the "
        "model an end and use --terminating."
    ),
    "heavy-tail": (
        "The tail of {measure!r} is too heavy for a mean: now and then one value is so large that "
        "it moves the mean of all the others, however long the run. (The tail index is about "
        "{index:.1f}, and an interval needs more than 2.) Estimate a quantile instead, such as "
        "{measure}:median or {measure}:p99, or put a cap on the values."
    ),
    "engines-died": (
        "{deaths} If that happens in certain states of the model, such as a long queue, the "
        "estimates leave out those states and are biased. Find the cause, or give the engines more "
        "memory, and start a new run."
    ),
    "no-effect": (
        "{name} changes nothing: {designs:,} designs that differ in it gave the very same values "
        "as each other. Check its spelling, and that the model uses it. It may also be that "
        "it matters only at other values, or only rarely."
    ),
    "no-period": (
        "The model marks periods (sim.end_period), but none ended in {count:,} observations, so "
        "the estimates ignore periods. If a period has more observations than that, make the run "
        "longer with --min-observations."
    ),
    "late-level": (
        "The level {measure!r} got its first value at time {time:g}, and the time before that is "
        "not in its average. Give it a value when the replication starts, such as "
        "sim.level({measure!r}, 0, at=0), or from a program `@level NAME 0 0`."
    ),
    "row-numbers": (
        "The curve {measure!r} is over the numbers of its rows, though the table has a column "
        "{column!r}. If that is the time, sort the rows by it and give --time-column {column!r}, "
        "with --times if times repeat or vary. If not, give --time-column none."
    ),
    "infinite": (
        "{measure!r} is infinite in some replications, so it has no mean. Its estimate describes "
        "only the other replications. To do without it, name the measures that you want with -e."
    ),
    "empty-replications": (
        "{count:,} of {total:,} replications gave no value at all, and the others may not be "
        "typical. If the program crashed in them inside a pipeline, the shell hid it: start the "
        "command with `set -o pipefail`, in bash."
    ),
    "unread-lines": (
        "The program prints lines such as {line!r}, which look like results but are not read. To "
        "read them, add the options you want (no other line is then read): {options}"
    ),
    "mixed-measures": "{measure!r} may be an average of different quantities: {sign}. {remedy}",
    "shared-file": (
        "{file} changed during the run, and is too large for each engine to have a copy. So it "
        "was taken for an output: the replication was run again in a folder without it. If the "
        "program reads it too, have it work on a copy in {{tmp}}."
    ),
    "reseeded": (
        "A generator is reseeded with a constant on {where}, so what it draws from then on is the "
        "same in every replication. The estimates hold only for those very numbers, and may be far "
        "off. Remove that seed. If it is meant, as for a fixed layout, draw the layout from a "
        "generator of its own, such as numpy.random.default_rng(7)."
    ),
    "foreign-generator": (
        "{names} is a random generator that mrip cannot seed, so engines or replications repeat "
        "its numbers, and the intervals cannot be trusted. Make it inside the model's function, "
        "from sim.seed."
    ),
    "not-repeatable": (
        NOT_REPEATABLE + " {cause}. That does not harm the estimates. To make the run repeatable, "
        "take every random number from the seed that mrip gives. " + _SEEDING
    ),
    "constant-seed": (
        "{names} got a constant seed when the model was loaded, so every engine draws the same "
        "numbers from it, and the intervals may be too narrow. Unless that is meant, make it "
        "inside the model's function, from sim.seed or sim.stream."
    ),
    "shared-generator": (
        "{names} would have drawn the same numbers on every engine, so each engine gave it a "
        "stream of its own. To choose the streams yourself, make generators inside the model's "
        "function, from sim.seed or sim.stream."
    ),
    "placeholder": (
        "{measure!r} is {value} again and again, and has no other negative value. If {value} "
        "stands for no value, the estimates are wrong, because it is counted as a number: pass "
        "--missing {value}."
    ),
}


@dataclass(frozen=True)
class HealthWarning:
    """Something in the model or its output that may make an answer wrong."""

    code: str  # a key of SENTENCES
    measure: str | None  # None if it is about the whole model
    text: str

    def check(self) -> None:
        if max(len(self.code), len(self.measure or ""), len(self.text)) > MAX_TEXT_LENGTH:
            raise ProtocolError("a warning is too long")


class Suspicion(NamedTuple):
    """A warning that holds only if another stream shows the same sign."""

    warning: HealthWarning
    sign: str
    stream: int


def warning(code: str, measure: str | None = None, **facts: object) -> HealthWarning:
    text = SENTENCES[code].format(measure=measure, **facts)
    return HealthWarning(code, measure, text[:MAX_TEXT_LENGTH])
