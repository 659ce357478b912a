"""Serves /datasets, and trains models on them."""

import dataclasses
from typing import Annotated, Any, Self

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field, model_validator

from uagraph.api.access import READ, WRITE
from uagraph.api.body import Body, File, parsed
from uagraph.api.feature import OpenSettings
from uagraph.api.negotiation import negotiate
from uagraph.api.openapi import json_body, offers
from uagraph.errors import InputError
from uagraph.features.pmml.datasets.datasets import Dataset, Datasets
from uagraph.features.pmml.datasets.sampling import Sampling
from uagraph.features.pmml.registry import check_name
from uagraph.features.pmml.routes.provided import OpenDatasets, OpenModels
from uagraph.features.pmml.training.cells import Columns, as_table, columns_of
from uagraph.features.pmml.training.train import Kind, Recipe, train
from uagraph.tables.numbers import DecimalMark
from uagraph.tables.objects import from_objects
from uagraph.tables.reading import read_table
from uagraph.tables.table import too_many_rows
from uagraph.tables.writing import write_csv

router = APIRouter(tags=["Models"])

_FORMATS = ("application/json", "text/csv")
_MAX_TIMEOUT_S = 24 * 3600
_TRIGGER_INTERVAL_S = 0.1
_PATIENCE_S = 60
_Text = Annotated[str, Field(min_length=1)]
_UPLOAD = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": {"schema": {"type": "string"}},
            "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
        },
    }
}


class Collection(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    source: str
    columns: dict[str, _Text] = Field(min_length=1, max_length=1000, description="A browse path or NodeId for each.")
    rows: int = Field(ge=1, le=10**9)
    trigger: _Text | None = Field(None, description="A variable whose change marks a new row.")
    interval_s: float | None = Field(None, ge=0.01, description="Between rows, or between looks at the trigger.")
    timeout_s: float | None = Field(None, gt=0, le=_MAX_TIMEOUT_S)

    def sampling(self) -> Sampling:
        if not (self.trigger or self.interval_s):
            raise InputError('Nothing says when to take a row. Give "interval_s", or a variable as "trigger".')
        interval_s = self.interval_s or _TRIGGER_INTERVAL_S
        needed_s = (self.rows if self.trigger else self.rows - 1) * interval_s
        timeout_s = self.timeout_s or min(needed_s + _PATIENCE_S, _MAX_TIMEOUT_S)
        if needed_s >= timeout_s:
            raise InputError(
                f"{self.rows:,} rows take {needed_s:g} s, and the time-out is {timeout_s:g} s. "
                "Ask for fewer rows, lower interval_s or raise timeout_s."
            )
        return Sampling(self.source, self.columns, self.rows, interval_s, timeout_s, self.trigger)


class Training(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    dataset: str | None = None
    rows: Annotated[list[dict[str, Any]], Field(fail_fast=True)] | None = None
    csv: str | None = None
    target: str
    inputs: Annotated[tuple[str, ...], Field(fail_fast=True)] | None = Field(
        None, description="By default all other columns."
    )
    kind: Kind | None = Field(None, description="By default a network if `hidden` is given, else a regression.")
    hidden: tuple[Annotated[int, Field(ge=1, le=1000)], ...] | None = Field(None, min_length=1, max_length=8)
    seed: int = Field(0, ge=0, lt=2**64)
    folds: int = Field(5, ge=0, le=100, description="0 leaves out the cross-validation.")
    timeout_s: float = Field(60, gt=0, le=3600)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if [self.dataset, self.rows, self.csv].count(None) != 2:
            raise ValueError('give one of "dataset", "rows" and "csv"')
        if self.kind == "linear_regression" and self.hidden:
            raise ValueError('a linear regression has no layers; leave out "hidden"')
        if self.folds == 1:
            raise ValueError('"folds" must be 2 or more, or 0 for no cross-validation')
        return self

    def recipe(self) -> Recipe:
        hidden = self.hidden or ((4,) if self.kind == "neural_network" else ())
        return Recipe(self.target, self.inputs, hidden, self.seed, self.folds, self.timeout_s)


Decimal = Annotated[DecimalMark | None, Query(description="How to read 1,234.")]


@router.get("/datasets", dependencies=READ, name="datasets")
def all_datasets(datasets: OpenDatasets) -> list[Dataset]:
    return datasets.all()


@router.put("/datasets/{name}", dependencies=WRITE, responses={201: {"model": Dataset}}, openapi_extra=_UPLOAD)
def put_dataset(
    response: Response,
    file: File,
    datasets: OpenDatasets,
    settings: OpenSettings,
    name: str,
    decimal: Decimal = None,
    encoding: Annotated[str | None, Query(max_length=40, description="A legacy code page, such as cp1252.")] = None,
) -> Dataset:
    """Store CSV, JSON or NDJSON, which is recognised by its content."""
    columns = columns_of(read_table(file, settings.max_rows, encoding=encoding), decimal)
    response.status_code = 200 if name in datasets else 201
    return datasets.put(name, columns)


@router.get("/datasets/{name}", dependencies=READ, **offers(*_FORMATS))
def dataset(request: Request, datasets: OpenDatasets, name: str) -> Response:
    """Download the rows, as JSON or CSV by `Accept`. Either can be uploaded again."""
    media_type = negotiate(request, _FORMATS)
    _, columns = datasets.get(name)
    if media_type == "text/csv":
        return Response(write_csv(columns), headers={"Vary": "Accept"}, media_type=media_type)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return JSONResponse({"rows": rows}, headers={"Vary": "Accept"})


@router.delete("/datasets/{name}", dependencies=WRITE, status_code=204)
def delete_dataset(datasets: OpenDatasets, name: str) -> None:
    """Delete the dataset. The models that were trained on it stay."""
    datasets.delete(name)


@router.post("/datasets/{name}/collect", dependencies=WRITE, openapi_extra=json_body(Collection))
def collect(body: Body, datasets: OpenDatasets, name: str) -> Dataset:
    """Read rows from a source's variables, wait for them, and store them under this name."""
    return datasets.collect(name, parsed(Collection, body).sampling())


@router.post("/models/{name}/train", dependencies=WRITE, openapi_extra=json_body(Training))
def train_model(
    body: Body, settings: OpenSettings, models: OpenModels, datasets: OpenDatasets, name: str, decimal: Decimal = None
) -> dict[str, Any]:
    """Fit a model, register its PMML as the next version, and report RMSE and RAE."""
    training = parsed(Training, body, has_rows=True)
    check_name(name)
    table = as_table(_columns(training, datasets, settings.max_rows, decimal))
    document, report = train(name, table, training.recipe(), datasets.stopping.is_set)
    origin = f"trained on {training.dataset}" if training.dataset else "trained"
    return dataclasses.asdict(report) | {"model": models.put(name, document, origin)}


def _columns(training: Training, datasets: Datasets, max_rows: int, decimal: DecimalMark | None) -> Columns:
    if training.dataset is not None:
        return datasets.get(training.dataset)[1]
    if training.rows is None:
        expected = (training.target, *(training.inputs or ()))
        return columns_of(read_table((training.csv or "").encode(), max_rows, expected=expected), decimal)
    if len(training.rows) > max_rows:
        raise too_many_rows(max_rows)
    return columns_of(from_objects(training.rows, range(1, len(training.rows) + 1), "Row"), decimal)
