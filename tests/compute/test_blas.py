"""BLAS has one thread while blocks run, and the caller's number afterwards, whichever threads run them."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from xr_scores.compute import serial_blas


def blas_threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


class Worker:
    """A thread that lives on between its blocks, as dask's do."""

    def __init__(self, pool):
        self.pool = pool
        self.block = ExitStack()

    def run(self, function, *args):
        return self.pool.submit(function, *args).result()

    def begin(self):
        self.run(self.block.enter_context, serial_blas())

    def end(self):
        self.run(self.block.close)


@pytest.fixture
def workers():
    """With two threads of BLAS to begin with, whatever the environment says."""
    limits = threadpool_limits(2, user_api="blas")
    with threadpool_limits(None):  # after which other threads may set limits too
        pass
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as another:
        yield Worker(one), Worker(another)
    with limits:
        pass


def test_each_thread_in_turn_gets_a_serial_blas(workers):
    for worker in workers:
        worker.begin()
        during = worker.run(blas_threads)
        worker.end()
        assert all(count == 1 for count in during)


def test_the_last_thread_to_finish_gives_blas_its_threads_back(workers):
    for worker in workers:
        worker.begin()
    for worker in workers:
        worker.end()
    assert all(count == 2 for count in blas_threads())
