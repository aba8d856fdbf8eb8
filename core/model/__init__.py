"""Learned models: their named features, their weight files, and the two kinds that can be run."""

from jiban.core.model.features import Feature, FeatureGroups, columns_of
from jiban.core.model.network import Network
from jiban.core.model.trees import Trees
from jiban.core.model.weights import MODELS, load_model, read_schema, save_model

__all__ = [
    "MODELS",
    "Feature",
    "FeatureGroups",
    "Network",
    "Trees",
    "columns_of",
    "load_model",
    "read_schema",
    "save_model",
]
