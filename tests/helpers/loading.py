"""Describes a model and loads it as an engine would, in this process."""

from pathlib import Path

from mrip.common import wire
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.studies.models.describe import describe_model
from mrip.engine.loading.loader import load_model
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator


class Engine:
    def __init__(self, model, params=None, seed=1, terminating=True, number=0, **options):
        source = model if isinstance(model, ModelSource) else describe_model(model, params or {})
        source = wire.build(ModelSource, wire.unpack(wire.pack(source)))
        settings = make_settings(seed=seed, terminating=terminating, **options)
        root = Path(source.root)
        self.model = load_model(source, settings, root, root / source.target, number)
        self.replicator = Replicator(self.model, settings, Interrupts(print))

    def row(self, index=0):
        row = self.replicator.replicate(index)
        return {name: one.value for name, one in row.observed.items()} | row.returned

    def values(self, indices=range(3)):
        return [self.row(index)["value"] for index in indices]
