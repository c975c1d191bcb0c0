"""Sharing work among threads that are kept, as starting them would add a tenth to the time."""

from __future__ import annotations

import collections
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import lru_cache
from typing import TypeVar

import polars as pl

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_HELPERS = 3


@lru_cache(maxsize=1)
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_HELPERS, "hsuv")


def shared(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Each item's result, in no order. This thread works too, and no other is still at work when it leaves."""
    waiting, helpers = iter(list(items)), list[Future[list[Result]]]()

    def take_turns() -> list[Result]:
        return [work(item) for item in waiting]

    try:
        with suppress(RuntimeError):  # No thread starts while Python exits.
            for _ in range(min(pl.thread_pool_size() - 1, _MOST_HELPERS)):
                helpers.append(_pool(os.getpid()).submit(take_turns))
        own = take_turns()
    finally:
        collections.deque(waiting, maxlen=0)  # After an error, the items that are left are dropped.
        begun = [each for each in helpers if not each.cancel()]
        wait(begun)
    return own + [result for each in begun for result in each.result()]
