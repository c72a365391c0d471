import numpy as np
import pytest

from hyperfile_blade.store.pointers import NO_POINTERS, Pointers, distinct_pointers


def rows(pointers):
    return list(zip(*(column.tolist() for column in pointers), strict=True))


@pytest.mark.parametrize("spread", [1, 2**40], ids=["packed", "too wide to pack"])
def test_arrays_of_pointers_behave_as_sets(spread):
    rng = np.random.default_rng(0)

    def draw():
        objects, attributes, targets = rng.integers(1, 7, (3, 80))
        return Pointers(objects * spread, attributes.astype(np.int32), targets * spread)

    first, second, third = draw(), draw(), draw()
    others = {*rows(second), *rows(third)}
    assert rows(distinct_pointers([second, third])) == sorted(others)
    assert first.among(second, third).tolist() == [row in others for row in rows(first)]
    assert not first.among(NO_POINTERS).any()
    assert not len(NO_POINTERS.among(first))
