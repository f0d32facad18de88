"""The interpreter of graphs."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from fertzoo._graphs import evaluate


def test_threads_can_share_a_graph_that_loops_over_draws(request):
    usual = sys.getswitchinterval()
    request.addfinalizer(lambda: sys.setswitchinterval(usual))
    sys.setswitchinterval(1e-5)  # so that the threads take turns in the middle of the loop
    one, many = pt.vector(), pt.matrix()
    graph = vectorize_graph(one[0].set(0), {one: many})
    batches = np.random.default_rng(1).normal(size=(8, 5000, 3))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda batch: evaluate([graph], {many: batch})[0], batches))
    np.testing.assert_array_equal(results, batches * [0, 1, 1])
