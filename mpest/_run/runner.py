"""Run tasks and kernels on threads. The MPI driver extends this class."""

from __future__ import annotations

import copy
import json
import math
import threading
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mpest._run.progress import Progress
from mpest._run.resources import usable_cores, usable_memory

T = TypeVar("T")
Item = TypeVar("Item")
Stop = Callable[[], bool]
Task = Callable[[int, "Runner"], str]  # a task as it is run: its result is JSON text
Keep = Callable[[int, str], None]  # takes a task's index and result

GRACE_SECONDS = 1.0


class Cancelled(BaseException):
    """Unwinds a worker thread after Ctrl-C or after an error in another."""


class _Working(threading.local):
    """What would stop the items that this thread is inside, whichever runner their code asks."""

    stops: tuple[Stop, ...] = ()


_working = _Working()


class TaskStore(Protocol):
    """Keeps the results of tasks from one run to the next."""

    def open_stage(self, stage: str, indices: Sequence[int]) -> tuple[dict[int, str], Keep]:
        """The results already known for one call of `map`, and the function that keeps the others."""


class Failures:
    """Decides which error a batch of tasks ends with, and which tasks should stop.

    One thread would report the earliest task that fails. So that many report the same, a failure stops later tasks at
    once, but earlier ones only after a moment of grace.
    """

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self.position: float = math.inf
        self.deadline = math.inf
        self._lock = threading.Lock()

    def record(self, position: int, error: BaseException) -> None:
        with self._lock:
            self.deadline = min(self.deadline, time.monotonic() + GRACE_SECONDS)
            if not isinstance(error, Exception):  # Ctrl-C stops everything, and a cancelled task is not a cause
                if self.error is not None and isinstance(error, Cancelled):
                    return
                position = -1
            if position < self.position:
                self.position, self.error = position, error

    def stops(self, position: int) -> bool:
        return position > self.position or time.monotonic() > self.deadline


def task_rng(seed: int, stage: str, index: int) -> np.random.Generator:
    """The random stream of one task, the same wherever and whenever it runs."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*stage.encode(), index)))


class Runner:
    """The threads and memory that one piece of work may use.

    Under MPI every rank runs the same code, and `map`, `on_root` and `shared_array` are collective: every rank must
    reach them in the same order. `each` is always local. `memory` and `shared_memory` are then the same on all ranks,
    so that code may branch on them; `threads` is not.
    """

    def __init__(self, threads: int | None = None, memory: int | None = None, *, progress: bool = False) -> None:
        self._threads = threads or usable_cores()
        self._memory = memory or usable_memory()
        self.progress = progress
        self._stops: list[Stop] = []
        self._store: TaskStore | None = None
        self._threads_free: Callable[[], int] | None = None  # for a task: its share of the threads at this moment

    @property
    def is_root(self) -> bool:
        """Whether this process is the one that reads, writes and reports."""
        return True

    @property
    def threads(self) -> int:
        return self._threads

    @property
    def threads_now(self) -> int:
        """Within a task, that is more once the other tasks have ended."""
        return self._threads_free() if self._threads_free else self.threads

    @property
    def memory(self) -> int:
        """The bytes for work that every process does for itself."""
        return self._memory

    @property
    def shared_memory(self) -> int:
        """The bytes for work that a machine does once: `on_root`, a `shared_array`, the tasks of a `map`."""
        return self._memory

    def on_root(self, function: Callable[[], T]) -> T:
        """Call `function` on the root alone, and give every process its value or its error.

        Meanwhile this runner is local, and has the cores and memory of the root's whole machine.
        """
        return function()

    def shared_array(
        self, shape: tuple[int, ...], dtype: DTypeLike, fill: Callable[[NDArray[Any], Runner], None]
    ) -> NDArray[Any]:
        """A zeroed array that `fill` completes once a machine, with the runner that it is given. Read-only after."""
        array = np.zeros(shape, dtype)
        fill(array, self.share(1, progress=self.progress))
        return array

    def map(
        self, stage: str, task: Callable[[int, Runner], T], indices: Sequence[int], *, task_memory: int = 0, of: int = 0
    ) -> list[T]:
        """Run task(index, its own runner) for each index and return the results in that order.

        A task is a pure function of its index and returns plain JSON data, so that it can run on any rank and be
        checkpointed under (stage, index). Results always pass through JSON: a tuple comes back as a list.
        `task_memory` is the bytes that one needs; it limits how many run at once. Where a stage's tasks are
        handed over a range at a time, `of` is the number of them all, for the progress shown.
        """
        texts: dict[int, str] = {}
        save: Keep | None = None

        def find_missing() -> list[int]:
            nonlocal texts, save
            if self._store is not None:
                texts, save = self._store.open_stage(stage, indices)
            return [index for index in dict.fromkeys(indices) if index not in texts]

        def run(index: int, runner: Runner) -> str:
            return json.dumps(task(index, runner), separators=(",", ":"))

        missing = self.on_root(find_missing)
        done = len(texts) + (indices[0] if of else 0)
        with Progress(stage, of or len(indices), shown=self.progress, done=done) as progress:

            def keep(index: int, text: str) -> None:
                if save is not None:
                    save(index, text)
                texts[index] = text
                progress.advance()

            self._run_tasks(run, missing, task_memory, keep)
        return [json.loads(text) for text in self.on_root(lambda: [texts[index] for index in indices])]

    def each(self, function: Callable[[Item], T], items: Iterable[Item], *, stage: str = "") -> list[T]:
        """Call a GIL-releasing function on every item, on this runner's threads. Keep each call well under a second."""
        listed = list(items)
        with Progress(stage, len(listed), shown=self.progress and bool(stage)) as progress:

            def run(item: Item) -> T:
                result = function(item)
                progress.advance()
                return result

            return self._spread(run, listed, min(self.threads_now, len(listed)))

    def stream(self, function: Callable[[Item], T], items: Sequence[Item]) -> Generator[T, None, None]:
        """As `each`, but the caller takes the results in order while other threads work on, and must close it."""
        results: list[T | BaseException] = [Cancelled()] * len(items)
        done, waiting = [threading.Event() for _ in items], iter(range(len(items)))

        def work(*, until: Stop) -> None:
            while not until() and (position := next(waiting, None)) is not None:
                try:
                    results[position] = function(items[position])
                except Exception as error:
                    results[position] = error
                done[position].set()

        n_helpers = min(self.threads_now, len(items)) - 1
        helpers = [
            threading.Thread(target=work, kwargs={"until": lambda: False}, daemon=True) for _ in range(n_helpers)
        ]
        for helper in helpers:
            helper.start()
        try:
            for position, is_done in enumerate(done):
                work(until=is_done.is_set)
                is_done.wait()
                if isinstance(result := results[position], BaseException):
                    raise result
                yield result
        finally:
            for _ in waiting:  # leave the helpers nothing more to begin
                pass
            for helper in helpers:
                helper.join()

    def share(self, parts: int, stop: Stop | None = None, *, progress: bool = False) -> Runner:
        """A local runner with an equal part of the threads and memory, cancelled with this one or by `stop`."""
        part = Runner(max(1, self.threads // parts), max(1, self.memory // parts), progress=progress)
        part._stops = self._stops if stop is None else [*self._stops, stop]
        return part

    def with_store(self, store: TaskStore | None) -> Runner:
        """This runner, with `map` keeping its results in `store`. Under MPI only the root needs one."""
        twin = copy.copy(self)
        twin._store = store
        return twin

    def check_cancelled(self) -> None:
        """Long loops call this between kernels, so that Ctrl-C is answered within a second on any thread."""
        for stop in (*self._stops, *_working.stops):
            if stop():
                raise Cancelled

    def _run_tasks(self, task: Task, indices: list[int], task_memory: int, keep: Keep) -> None:
        """Run every task somewhere, and call `keep` on the root as each one ends."""
        at_once = max(1, min(self.threads, len(indices), self.memory // max(task_memory, 1)))
        unfinished = set(indices)

        def run(index: int) -> None:
            part = self.share(at_once)
            part._threads_free = lambda: self.threads // min(at_once, len(unfinished))  # the last tasks get them all
            keep(index, task(index, part))
            unfinished.remove(index)

        self._spread(run, indices, at_once)

    def _spread(self, function: Callable[[Item], T], items: Sequence[Item], threads: int) -> list[T]:
        results: list[Any] = [None] * len(items)
        waiting = iter(range(len(items)))
        failures, outer = Failures(), _working.stops

        def work() -> None:
            for position in waiting:
                if failures.stops(position):
                    return
                try:
                    _working.stops = (*outer, partial(failures.stops, position))
                    self.check_cancelled()
                    results[position] = function(items[position])
                except BaseException as error:
                    failures.record(position, error)
                finally:
                    _working.stops = outer

        helpers = [threading.Thread(target=work, daemon=True) for _ in range(threads - 1)]
        try:
            for helper in helpers:
                helper.start()
            work()
            for helper in helpers:
                helper.join()
        except BaseException as error:
            failures.record(-1, error)
        if failures.error is not None:
            raise failures.error
        return results
