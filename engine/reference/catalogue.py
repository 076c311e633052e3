"""The reference models, by the names that users type."""

from mrip.engine.reference.base import ReferenceModel
from mrip.engine.reference.fifo import ME21, MH21, MM1
from mrip.engine.reference.lifo import Lifo
from mrip.engine.reference.loss import MM1K
from mrip.engine.reference.series import AR1, Bernoulli, Drift, Lognormal, Normal

REFERENCE_MODELS: dict[str, type[ReferenceModel]] = {
    "mm1": MM1,
    "me21": ME21,
    "mh21": MH21,
    "lifo": Lifo,
    "mm1k": MM1K,
    "ar1": AR1,
    "lognormal": Lognormal,
    "bernoulli": Bernoulli,
    "normal": Normal,
    "drift": Drift,
}
