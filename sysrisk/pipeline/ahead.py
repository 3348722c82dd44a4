"""Computes a run's coming batches on other threads, while the run stores and reports in order.

Only the computing moves. A batch is used if its weeks and their inputs are still what they were
when it began, and an error is raised where the run comes to its batch.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from datetime import date
from importlib import import_module
from threading import Lock, get_ident

from sysrisk.blas import one_blas_thread
from sysrisk.pipeline import versions
from sysrisk.pipeline.plan import Plan
from sysrisk.pipeline.step import Rows, Step
from sysrisk.threads import run_threads

# Each thread holds a batch's working memory, and each finished batch its rows.
_MOST_THREADS = 4
_BATCHES_PER_THREAD = 2
# NumPy and polars let go of the interpreter in every call, and then wait this long to get it back.
_SWITCH_SECONDS = 0.0002
_HEED_SECONDS = 0.1

Compute = Callable[[Plan, Step, Sequence[date]], Rows]
Batches = Callable[[Step], Sequence[Sequence[date]]]
_Key = tuple[Step, tuple[tuple[date, str | None], ...]]


class Ahead:
    """`batches` gives the runs of weeks that a step would compute now."""

    def __init__(
        self, plan: Plan, steps: Sequence[Step], batches: Batches, compute: Compute
    ) -> None:
        self._plan, self._batches, self._compute = plan, batches, compute
        self._threads = min(run_threads(), _MOST_THREADS)
        self._unfinished = list(steps)
        self._ready: dict[Step, list[_Key]] = {}
        self._futures: dict[_Key, Future[Rows]] = {}
        self._queue: list[tuple[_Key, Future[Rows]]] = []
        self._queue_lock = Lock()
        self._busy: set[int] = set()
        self._exits = ExitStack()
        self._pool: ThreadPoolExecutor | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._exits:
            self._exits.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
            try:
                yield
            finally:
                self._stop()

    def rows(self, plan: Plan, step: Step, weeks: Sequence[date]) -> Rows:
        key = self._key(step, weeks)
        self._top_up(step)
        if key not in self._futures:
            self._start(key)
        future = self._futures.pop(key)
        self._ready[step] = [other for other in self._ready.get(step, ()) if other != key]
        self._top_up(step)
        while not future.done():
            wait([future], _HEED_SECONDS)  # a wait without end would not notice an interrupt
        return future.result()

    def note_stored(self, step: Step) -> None:
        """After its last batch, the steps that follow are computed while the run reports it."""
        if self._ready.get(step) == [] and step in self._unfinished:
            self._unfinished.remove(step)
            self._top_up(step)

    def finish(self, step: Step, *, is_sound: bool = True) -> None:
        """What follows a step that failed is not begun."""
        for key in self._ready.get(step, ()):
            if future := self._futures.pop(key, None):
                future.cancel()
        self._ready[step] = []
        if is_sound and step in self._unfinished:
            self._unfinished.remove(step)

    def _top_up(self, current: Step) -> None:
        for step in list(self._unfinished):
            if len(self._futures) >= self._threads * _BATCHES_PER_THREAD and step is not current:
                continue
            if step not in self._ready:
                if any(parent in self._unfinished for parent, _ in step.parents):
                    continue
                self._ready[step] = [self._key(step, weeks) for weeks in self._batches(step)]
                if not self._ready[step]:
                    self._unfinished.remove(step)
            for key in self._ready[step][: self._threads + 1]:
                if key not in self._futures:
                    self._start(key)

    def _key(self, step: Step, weeks: Sequence[date]) -> _Key:
        targets = self._plan.targets(step)
        return step, tuple((week, targets[week].inputs_version) for week in weeks)

    def _start(self, key: _Key) -> None:
        # Two threads that import one package at once can each get it half made.
        if suite := key[0].suite:
            suite.prepare()
        modules = {module for module, _ in versions.code_used(key[0]).names}
        for module in ("pyarrow", *sorted(modules)):
            import_module(module)
        if self._pool is None:
            self._exits.enter_context(one_blas_thread())
            self._pool = self._exits.enter_context(ThreadPoolExecutor(self._threads))
        self._futures[key] = Future()
        with self._queue_lock:
            self._queue.append((key, self._futures[key]))
            self._queue.sort(key=lambda job: (self._plan.catalog.index(job[0][0]), job[0][1][0][0]))
        self._pool.submit(self._do_earliest)

    def _do_earliest(self) -> None:
        with self._queue_lock:
            (step, weeks), future = self._queue.pop(0)
            if not future.set_running_or_notify_cancel():
                return
            self._busy.add(get_ident())
        try:
            future.set_result(self._compute(self._plan, step, [week for week, _ in weeks]))
        except BaseException as error:
            future.set_exception(error)
        finally:
            with self._queue_lock:
                self._busy.discard(get_ident())

    def _stop(self) -> None:
        """Interrupts the threads as a signal would the main one, so that Terminate is prompt."""
        with self._queue_lock:
            for _, future in self._queue:
                future.cancel()
            for thread in self._busy:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(CancelledError)
                )
