"""The fuzz targets on their seeds and finds, which needs no atheris."""

import pytest

from tests import fuzz


@pytest.mark.parametrize("target", fuzz.SEEDS)
def test_the_seeds_are_read_to_their_end_and_survive_being_cut(target):
    for seed in fuzz.SEEDS[target]:
        assert target(seed)
        for length in range(0, len(seed), 1 + len(seed) // 40):
            target(seed[:length])


@pytest.mark.parametrize(("target", "data"), fuzz.FINDS, ids=lambda value: getattr(value, "__name__", ""))
def test_a_find_lets_no_error_out(target, data):
    target(data)
