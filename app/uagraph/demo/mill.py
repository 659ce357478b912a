"""Simulates the milling machine of Shin's case study: its equation 3, with the experiment design of its Table II."""

import itertools
import math
from collections.abc import Iterator, Mapping
from random import Random

LEVELS = {
    "CuttingSpeed": (120.0, 160.0, 200.0),  # m/min
    "FeedPerTooth": (0.1, 0.15, 0.2),  # mm
    "CuttingDepth": (1.0, 1.5, 2.0),  # mm
    "CuttingWidth": (10.0, 15.0, 20.0),  # mm
}
POWER = "MachiningPower"
CUTTING_FORCES_MPA = {0.1: 1950.0, 0.15: 2075.0, 0.2: 2200.0}
"""The specific cutting force for each feed per tooth, in the order that the paper prints."""

_TEETH = 4
_DIAMETER_MM = 32
_EFFICIENCY = 0.8
_IDLE_W = 1000
_NOISE = 0.015
_CENTRE_RUNS = 3


def power_w(trial: Mapping[str, float], forces_mpa: Mapping[float, float] = CUTTING_FORCES_MPA) -> float:
    cutting = math.prod(trial[factor] for factor in LEVELS) * forces_mpa[trial["FeedPerTooth"]] * _TEETH
    return cutting / (60 * math.pi * _DIAMETER_MM * _EFFICIENCY) + _IDLE_W


def trials() -> list[dict[str, float]]:
    """Return the Box-Behnken design: each pair of factors at its four corners, the others central, then the centre."""
    centre = {factor: middle for factor, (_, middle, _) in LEVELS.items()}
    edges = [
        centre | dict(zip(pair, corner, strict=True))
        for pair in itertools.combinations(LEVELS, 2)
        for corner in itertools.product(*(LEVELS[factor][::2] for factor in pair))
    ]
    return edges + [centre] * _CENTRE_RUNS


def readings(
    per_trial: int, seed: int, forces_mpa: Mapping[float, float] = CUTTING_FORCES_MPA
) -> Iterator[dict[str, float]]:
    """Yield `per_trial` readings of each trial in turn, without end. The power has uniform noise of up to 1.5 %."""
    random = Random(seed)
    for trial in itertools.cycle(trials()):
        for _ in range(per_trial):
            yield trial | {POWER: power_w(trial, forces_mpa) * (1 + random.uniform(-_NOISE, _NOISE))}
