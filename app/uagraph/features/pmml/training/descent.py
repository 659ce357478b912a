"""Minimises a smooth function by L-BFGS (Nocedal and Wright, Numerical Optimization, algorithm 7.5)."""

from collections import deque
from collections.abc import Callable

from uagraph.features.pmml.training.samples import Floats

_MEMORY = 10
_SUFFICIENT_DECREASE = 1e-4
_MAX_HALVINGS = 30
_FLAT = 1e-10


def minimise(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats, steps: int, must_stop: Callable[[], bool]
) -> tuple[float, Floats]:
    """Return the lowest value found and the point that gives it. `function` returns a value and its gradient."""
    value, gradient = function(point)
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        move = _direction(gradient, history)
        for _ in range(_MAX_HALVINGS):
            if must_stop():
                return value, point
            new_value, new_gradient = function(point + move)
            if new_value <= value + _SUFFICIENT_DECREASE * (gradient @ move):
                break
            move = move / 2
        else:
            break
        change, gain = new_gradient - gradient, value - new_value
        if (curvature := float(move @ change)) > 1e-20:
            history.append((move, change, curvature))
        else:  # the history no longer describes the function here
            history.clear()
        point, value, gradient = point + move, new_value, new_gradient
        if gain <= _FLAT * value:
            break
    return value, point


def _direction(gradient: Floats, history: deque[tuple[Floats, Floats, float]]) -> Floats:
    direction, shares = -gradient, []
    for move, change, curvature in reversed(history):
        shares.append((move @ direction) / curvature)
        direction -= shares[-1] * change
    if history:
        _, change, curvature = history[-1]
        direction *= curvature / (change @ change)
    for (move, change, curvature), share in zip(history, reversed(shares), strict=True):
        direction += (share - (change @ direction) / curvature) * move
    return direction
