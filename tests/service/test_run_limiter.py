"""A run that waits for a turn at the processor says so, and stops waiting when it is cancelled."""

from concurrent.futures import Future
from threading import Event

import pytest

from tests.support.service import eventually
from uagraph.pipeline.progress import CancelledRunError, Progress
from uagraph.service.runs.limiter import RunLimiter, Work


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_a_crawl_that_ends_while_another_run_computes_waits_for_the_processor(is_cancelled):
    limiter, crawled, outcome = RunLimiter(1, 1), Progress(), Future()
    is_computing, may_end = Event(), Event()

    def crawl(permit):
        permit.set_idle(True)
        is_computing.wait(60)
        try:
            outcome.set_result(permit.wait_for_cpu())
        except CancelledRunError as error:
            outcome.set_result(error)

    def compute(permit):
        permit.wait_for_cpu()
        is_computing.set()
        may_end.wait(60)

    limiter.enqueue(Work(crawl, crawled), None)
    limiter.enqueue(Work(compute, Progress()), None)
    eventually(lambda: crawled.waiting_for == "cpu")
    if is_cancelled:
        crawled.cancelled.set()
        limiter.wake_cancelled()
        assert isinstance(outcome.result(30), CancelledRunError)
    may_end.set()
    limiter.join()
    assert is_cancelled or (outcome.result(), crawled.waiting_for) == (None, None)
