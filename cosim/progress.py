"""How long work reports its progress, without knowing who shows it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float], AbstractContextManager[Advance]]


def hidden(description: str, total: float) -> AbstractContextManager[Advance]:
    """The display that shows nothing."""
    return nullcontext(lambda amount: None)


_display: ContextVar[Display] = ContextVar("display", default=hidden)
_listener: ContextVar[Callable[[str], None]] = ContextVar("listener", default=logging.getLogger("cosim").info)


def task(description: str, total: float) -> AbstractContextManager[Advance]:
    """Open a task of `total` units. The function that it gives adds finished units, from any thread."""
    return _display.get()(description, total)


class _Job:
    """One task for work whose size is learnt as it goes. Its fraction done falls when more work turns up."""

    def __init__(self, advance: Advance) -> None:
        self._advance, self._lock = advance, threading.Lock()
        self._done = self._left = self._fraction = 0.0

    def expect(self, left: float) -> None:
        self._left = left
        self.advance(0)

    def advance(self, amount: float) -> None:
        with self._lock:
            self._done, self._left = self._done + amount, max(self._left - amount, 0)
            before, self._fraction = self._fraction, self._done / max(self._done + self._left, 1e-300)
            self._advance(self._fraction - before)


_job: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextmanager
def job(description: str) -> Iterator[None]:
    """Show all the stages of this block as one task."""
    with task(description, 1) as advance:
        token = _job.set(_Job(advance))
        try:
            yield
        finally:
            _job.reset(token)


@contextmanager
def jobs(description: str, count: int) -> Iterator[None]:
    """Show the `count` jobs of this block as one task, of which each has an equal share."""
    with task(description, count) as advance, shown_by(lambda _, total: nullcontext(lambda n: advance(n / total))):
        yield


def stage(description: str, size: float, later: float = 0.0) -> AbstractContextManager[Advance]:
    """A task of `size` units within a job, after which `later` more are expected."""
    if (whole := _job.get()) is None:
        return task(description, size)
    whole.expect(size + later)
    return nullcontext(whole.advance)


def note(message: str) -> None:
    """Say why the user is kept waiting."""
    _listener.get()(message)


@contextmanager
def notes_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Send the notes made inside this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the tasks opened inside this block to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
