import threading
import time

import numpy as np
import pytest

from mpest._errors import InputError
from mpest._run.runner import Cancelled, Runner, task_rng


def spin_until_cancelled(runner):
    for _ in range(10_000):
        runner.check_cancelled()
        time.sleep(0.005)
    raise AssertionError("never cancelled")


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_results_come_in_order_as_json_data(threads):
    results = Runner(threads).map("a", lambda index, _: (index, {index: np.float64(0.1) * index}), range(3, 9))
    assert results == [[index, {str(index): 0.1 * index}] for index in range(3, 9)]


def test_each_task_has_its_own_stream():
    draws = {task_rng(*key).random() for key in [(1, "a", 0), (1, "a", 1), (1, "b", 0), (2, "a", 0), (1, "a", 0)]}
    assert len(draws) == 4


def test_tasks_at_once_fit_the_memory_and_share_the_threads():
    def task(_, own):
        pair.wait(60)
        return threading.get_ident(), own.threads, own.memory

    pair = threading.Barrier(2)
    results = Runner(8, 1000).map("a", task, range(8), task_memory=400)
    assert len({thread for thread, _, _ in results}) == 2
    assert {(threads, memory) for _, threads, memory in results} == {(4, 500)}


def test_the_earliest_failing_task_is_reported_although_it_fails_last():
    def task(index, own):
        started.wait(60)
        if index == 2:
            try:
                spin_until_cancelled(own)
            finally:
                later_stopped.set()
        if index == 0:
            later_stopped.wait(60)
        raise InputError(f"task {index}")

    started, later_stopped = threading.Barrier(3), threading.Event()
    with pytest.raises(InputError, match="task 0"):
        Runner(3).map("a", task, range(3))


@pytest.mark.parametrize("error", [InputError, KeyboardInterrupt])
def test_a_failure_stops_an_earlier_task_that_would_run_on(error):
    def task(index, own):
        if index:
            raise error
        spin_until_cancelled(own.share(1))

    with pytest.raises(error):
        Runner(2).map("a", task, range(2))


def test_ctrl_c_in_one_item_stops_a_long_item_on_another_thread():
    runner, both_started = Runner(2), threading.Barrier(2)
    stopped = []

    def work(item):
        both_started.wait(60)
        if item:
            raise KeyboardInterrupt
        try:
            for _ in range(60_000):
                runner.check_cancelled()
                time.sleep(0.001)
        except Cancelled:
            stopped.append(item)

    with pytest.raises(KeyboardInterrupt):
        runner.each(work, range(2))
    assert stopped == [0]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_stream_gives_results_in_order_and_then_the_first_error(threads):
    def invert(number):
        time.sleep(0.001 * (number % 3))
        return 1 / number

    stream = Runner(threads).stream(invert, [1, 2, 4, 5, 0, 8, None])
    assert [next(stream) for _ in range(4)] == [1, 0.5, 0.25, 0.2]
    with pytest.raises(ZeroDivisionError):
        next(stream)


def test_a_stream_works_on_while_its_caller_is_busy_and_stops_when_closed():
    begun, before = [], threading.active_count()

    def note(number):
        begun.append(number)
        if number > 3:
            time.sleep(0.05)

    stream = Runner(2).stream(note, range(1000))
    next(stream)
    for _ in range(5000):
        if len(begun) > 4:
            break
        time.sleep(0.001)
    stream.close()
    assert 4 < len(begun) < 1000 and threading.active_count() == before
