import numpy as np
import pytest

from hyperfile_blade.ace.model import Statistics, predict, statistics
from hyperfile_blade.ace.summary import Summary
from hyperfile_blade.errors import DataError


def test_the_derived_rows_of_table_one():
    table = Statistics(313, 8461, 26, 313, 138, 34, 1440, blocks_with_exceptions=0)
    assert table.size == 1925
    fractions = (table.link_fraction, table.exception_fraction, table.reduction)
    assert fractions == pytest.approx((0.086, 0.015, 0.772), abs=0.0006)


def test_statistics_count_a_summary():
    rows = ([10, 20, 30, 40], [0, 0, 1, 1], [[0, 1]], [[30, 30], [40, 30]], [[10, 40]])
    table = statistics(Summary(*map(np.array, rows)))
    assert table == Statistics(4, 5, 2, 4, 1, 1, 2, blocks_with_exceptions=2)
    assert table.clean_block_fraction == 0.5


def test_fractions_of_nothing_are_undefined():
    table = Statistics(0, 0, 0, 0, 0, 0, 0, 0)
    assert table.link_fraction is table.reduction is table.clean_block_fraction is None


def test_a_large_sparse_graph_is_predicted_to_shrink_by_a_quarter():
    model = predict(10**7, 10**11)
    assert model.reduction == pytest.approx(0.25, abs=0.001)
    assert model.inclusive_links == pytest.approx(10**11 / 2, rel=0.01)


def test_the_prediction_is_the_minimum_of_equation_twelve():
    nodes, links = 124, 2542
    p, a2 = links / nodes**2, np.linspace(0, 1, 100_001)
    share = ((1 - 2 * p) * a2**2 - (1 - 4 * p) * a2 + 1 - 2 * p) / (2 * p * a2 - 2 * p + 1)
    assert predict(nodes, links).size == pytest.approx(nodes + links * share.min())
    assert predict(nodes, links).clusters == pytest.approx(nodes * a2[share.argmin()] ** 0.5, 1e-4)


def test_the_model_has_limits():
    assert predict(0, 0) is predict(10, 0) is predict(10, 50) is None
    with pytest.raises(DataError, match="no graph has 2 nodes and 5"):
        predict(2, 5)
