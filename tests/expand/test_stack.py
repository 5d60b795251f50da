"""Deep nesting gets the stack that it needs, and the process gets its settings back."""

import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from smagic.errors import InputError
from smagic.expand.stack import with_deep_stack
from smagic.limits import Limits
from tests.expand.models import root, value


def test_the_deepest_nesting_allowed_and_what_it_leaves_behind():
    frames = sys.getrecursionlimit()
    assert value("(1 + 1*" * 198 + "1" + ")" * 198) == 199
    assert sys.getrecursionlimit() == frames and gc.isenabled()


def test_nesting_beyond_the_usual_stack():
    deep = "OBJECTIVE minimize " + "abs(" * 3000 + "-1" + ")" * 3000
    assert root(deep, limits=Limits(nesting=10**9)).program.offset == 1
    with pytest.raises(InputError, match="nested more than 2,000"):
        root(deep, limits=Limits(nesting=2000))


@pytest.mark.parametrize("first_out", [0, 1])
@pytest.mark.parametrize("levels", [(200, 200), (400, 10), (10, 400)], ids=str)
def test_tasks_that_overlap_keep_their_stacks_and_leave_nothing_behind(levels, first_out):
    before = sys.getrecursionlimit(), gc.isenabled(), threading.stack_size()
    entered, leave = threading.Semaphore(0), [threading.Event(), threading.Event()]

    def task(k):
        entered.release()
        assert leave[k].wait(60)
        return sys.getrecursionlimit()

    alone = [with_deep_stack(nesting, sys.getrecursionlimit) for nesting in levels]
    with ThreadPoolExecutor(2) as pool:
        running = []
        for k, nesting in enumerate(levels):
            running.append(pool.submit(with_deep_stack, nesting, partial(task, k)))
            assert entered.acquire(timeout=60)
        seen = {}
        for k in (first_out, 1 - first_out):
            leave[k].set()
            seen[k] = running[k].result()
    assert all(seen[k] >= alone[k] for k in seen)
    assert (sys.getrecursionlimit(), gc.isenabled(), threading.stack_size()) == before


def test_threads_compile_deep_models_at_once():
    frames = sys.getrecursionlimit()
    with ThreadPoolExecutor(4) as pool:
        depths = [198, 1, 150, 2] * 3
        found = list(pool.map(value, ["(1 + 1*" * depth + "1" + ")" * depth for depth in depths]))
    assert found == [depth + 1 for depth in depths]
    assert sys.getrecursionlimit() == frames and gc.isenabled()


def test_a_collector_that_was_off_stays_off_after_a_failure():
    frames = sys.getrecursionlimit()
    gc.disable()
    try:
        with pytest.raises(InputError):
            value("1/0")
        assert sys.getrecursionlimit() == frames and not gc.isenabled()
    finally:
        gc.enable()
