import tracemalloc

import numpy as np

from allegro_safe_grasp.bags.read.ordering import StampOrder


def test_ordering_keeps_its_rows_out_of_memory():
    order, row = StampOrder(0), np.zeros(500)
    tracemalloc.start()
    for k in range(2000):
        order.add(0, 10**9 - k, k, row)
    times = [time for time, _, _ in order.drain()]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert times == list(range(10**9 - 1999, 10**9 + 1))
    assert peak < 2000 * row.nbytes / 10
