import pytest

from mrip.common.errors import UsageError
from mrip.common.settings.methods import check_method
from mrip.common.settings.specs import parse_spec


@pytest.mark.parametrize("warmup", [None, "mser", "schruben", 0, 5000])
def test_auto_takes_every_kind_and_warm_up_that_another_method_refuses(warmup):
    specs = [parse_spec(text) for text in ("x", "x:var", "x:p95", "x>2")]
    check_method("auto", specs, warmup)
    with pytest.raises(UsageError, match="x:p95"):
        check_method("spectral", specs, warmup)


@pytest.mark.parametrize(
    ("method", "estimates", "warmup", "message"),
    [
        ("spectrl", [], None, "Did you mean 'spectral'"),
        ("auto", [], "shruben", "Did you mean 'schruben'"),
        ("auto", [], -1, "number of observations"),
        ("auto", [], True, "number of observations"),
        ("auto", [], 2.5, "number of observations"),
        ("sequest", [], None, "means, the default when -e names nothing"),
        ("linear", ["x:p90", "x:var"], None, "can: auto, spectral, batch-means, replications"),
    ],
)
def test_a_refusal_names_the_cause_and_the_way_forward(method, estimates, warmup, message):
    with pytest.raises(UsageError, match=message):
        check_method(method, [parse_spec(text) for text in estimates], warmup)
