"""Gives the routes the feature's objects."""

from typing import Annotated

from uagraph.api.feature import provided
from uagraph.features.pmml.datasets.datasets import Datasets
from uagraph.features.pmml.service import Models

OpenModels = Annotated[Models, provided(Models)]
OpenDatasets = Annotated[Datasets, provided(Datasets)]
