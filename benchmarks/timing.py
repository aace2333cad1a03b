"""Timing and printing, shared by the sections."""

import time
from collections.abc import Callable

Work = Callable[[], object]


def seconds(*works: Work, repeats: int = 5) -> list[float]:
    """Return each work's least time. They take turns, so that a busy spell slows all alike."""
    best = [float("inf")] * len(works)
    began = time.perf_counter()
    for turn in range(20 * repeats):
        if turn >= repeats and time.perf_counter() - began > 1:  # quick work gets more turns
            break
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def row(name: str, value: float, limit: float | None = None, detail: str = "") -> None:
    """Print a figure, and how it stands against its upper limit."""
    verdict = "" if limit is None else f"{'within' if value <= limit else 'OVER'} {limit:g}"
    print(f"{name:<58} {value:>9.3g}  {verdict:<13} {detail}".rstrip(), flush=True)
