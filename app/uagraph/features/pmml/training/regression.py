"""Linear regression by least squares."""

from dataclasses import dataclass

import numpy as np

from uagraph.features.pmml.training.samples import Floats, Scale


@dataclass(frozen=True, slots=True)
class Regression:
    intercept: float
    coefficients: Floats
    is_determined: bool
    """Whether the fit is unique. If an input follows from the others, the smallest coefficients are taken."""

    def predict(self, x: Floats) -> Floats:
        return x @ self.coefficients + self.intercept


def fit_regression(x: Floats, y: Floats) -> Regression:
    scale = Scale.of(x)
    scaled, _, rank, _ = np.linalg.lstsq(scale.apply(x), y - y.mean(), rcond=1e-10)
    coefficients = scaled / scale.deviation
    return Regression(float(y.mean() - scale.mean @ coefficients), coefficients, bool(rank == x.shape[1]))
