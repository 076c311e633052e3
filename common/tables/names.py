"""How columns are found by name, and what their names suggest."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto


class Hint(Enum):
    MEASURE = auto()  # names the measure that the row's value belongs to
    KEY = auto()  # names the measure only if the column of values has a vague name
    ENTITY = auto()  # names the thing or the design that was observed
    ATTRIBUTE = auto()  # describes one observation, and does not make it another measure
    REPLICATION = auto()
    TIME = auto()
    INDEX = auto()  # numbers the rows
    VALUE = auto()
    STATISTIC = auto()  # such as `mean`: names a statistic, but not its measure


_ID = "(id|no|nr|num|number|index|idx|name)"
_HINTS = {
    Hint.MEASURE: f"(measure|measurement|metric|variable|var|statistic|kpi|indicator){_ID}?",
    Hint.KEY: (
        f"(key|label|series|signal|stat|quantity|parameter|param|output|observable|vector|field|"
        f"tag|item|counter){_ID}?|name"
    ),
    Hint.REPLICATION: (
        f"(run|rep|repl|replica|replicate|replication|repetition|chain|trial|episode|walker|"
        f"reali[sz]ation|(random|rng)?seed|sim|simulation){_ID}?"
    ),
    Hint.ENTITY: (
        f"(resource|sensor|channel|station|node|machine|device|host|module|probe|detector|site|"
        f"scenario|config|configuration|design|policy|experiment|variant){_ID}?|"
        f"(server|queue|link|port|lane|edge|cell|zone){_ID}"
    ),
    Hint.ATTRIBUTE: (
        ".*(event|action|activity|type|kind|class|category|priority|status|state|outcome|result|"
        "reason|message|error|code|remarks?|comments?|notes?|sex|gender)|"
        "(week)?day(ofweek)?|dow|hour|minute|week|month|quarter|season|shift"
    ),
    Hint.TIME: "(sim|simulation|model)?(time|clock)(s|ms|min)?|t|now|timestamp|(time)?step|ticks?",
    Hint.INDEX: "iter|iteration|frame|draw|index|row",
    Hint.VALUE: r"(metric|measure|measured|observed)?(value|val)|reading|y|v|column\d+",
    Hint.STATISTIC: r"mean|avg|average|median|sd|std|stddev|min|max|sum|total|count|n|p\d+|amount",
}
_VAGUE = {"x", "result", "data", "obs", "observation", "measurement", "level", "minutes", "seconds"}
_ALL_HINTS = re.compile("|".join(f"(?P<{hint.name}>{words})" for hint, words in _HINTS.items()))


@functools.lru_cache(1024)
def hint_of(name: str) -> Hint | None:
    """`RunId`, `[run number]` and `run_id` mean the same, as do `Time (ps)` and `time`."""
    bare = re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", folded(name[:100]))
    match = _ALL_HINTS.fullmatch(re.sub(r"[\W_]", "", bare))
    if match and match.lastgroup:
        return Hint[match.lastgroup]
    return Hint.VALUE if bare.endswith(".value") else None  # as in nested JSON


def is_vague(name: str) -> bool:
    """Whether a name, such as `value` or `mean`, does not say what was measured."""
    return hint_of(name) in (Hint.VALUE, Hint.STATISTIC) or folded(name) in _VAGUE


def folded(name: str) -> str:
    """The form in which names are compared: without case or outer spaces."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def simplified(name: str) -> str:
    """The same for `Arrival Rate`, `arrival-rate` and `arrivalRate`."""
    return re.sub(r"[\s_-]", "", folded(name))


def find_column(name: str | None, names: list[str]) -> int | None:
    if name is None or name in names:
        return None if name is None else names.index(name)
    return next((i for i, each in enumerate(names) if folded(each) == folded(name)), None)


def as_spelt(name: str | None, names: Iterable[str]) -> str | None:
    """The table's own spelling of a column that the user named."""
    known = list(names)
    position = find_column(name, known)
    return None if position is None else known[position]


def columns_meant(measures: Iterable[str]) -> set[str]:
    """Folded. A measure may begin with labels, so `north.wait` may mean the column `wait`."""
    split = (folded(name).split(".") for name in measures)
    return {".".join(parts[first:]) for parts in split for first in range(len(parts))}


def unnamed(count: int) -> list[str]:
    return ["value"] if count == 1 else [f"column{number + 1}" for number in range(count)]


def listed(names: Iterable[str]) -> str:
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:10]) + (", ..." if len(quoted) > 10 else "")


def distinct(names: list[str]) -> list[str]:
    """The names, with `wait#2` for a second `wait`."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}#{seen[name]}" if name and seen[name] > 1 else name)
    return numbered


def declared_arguments(names: list[str]) -> list[str]:
    """The columns in which NetLogo and OMNeT++ write the arguments of each run."""
    for first, last in ("[run number]", ["[step]"]), ("run", ["repetition", "module", "name"]):
        if names[:1] == [first] and all(name in names for name in last):
            return names[1 : names.index(last[0])]
    return []


def in_design(measure: str, design: str) -> str:
    """The name of a measure in one design, such as `wait[servers=2]`."""
    return f"{measure}[{design}]" if design else measure


def without_design(measure: str) -> str:
    return re.sub(r"(?<=.)\[[^=\[]+=.*\]$", "", measure)
