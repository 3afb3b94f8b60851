"""A progress bar that stays out of sight unless the work turns out to be long."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm as Bar

PATIENCE_SECONDS = 2.0


@contextlib.contextmanager
def progress(total: int, title: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished work, on standard error once that is worth it."""
    began, done = time.monotonic(), 0
    bar: Bar | None = None

    def advance(amount: int) -> None:
        nonlocal bar, done
        done += amount
        if bar is not None:
            bar.update(amount)
        elif done < total and time.monotonic() - began >= PATIENCE_SECONDS:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {remaining} left"
            bar = tqdm(total=total, initial=done, desc=title, leave=False, bar_format=layout)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
