"""The interpreter of graphs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from fertzoo._graphs import evaluate


def test_threads_can_share_a_graph_that_loops_over_draws():
    one, many = pt.vector(), pt.matrix()
    graph = vectorize_graph(one[0].set(0), {one: many})
    batches = np.random.default_rng(1).normal(size=(8, 20_000, 3))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda batch: evaluate([graph], {many: batch})[0], batches))
    np.testing.assert_array_equal(results, batches * [0, 1, 1])
