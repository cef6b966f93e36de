"""Signs of life during long work."""

from collections.abc import Collection
from typing import Any

QUIET_SECONDS = 2.0  # shorter work shows nothing


def bar(task: str, items: Collection[Any] | None = None, total: float | None = None) -> Any:
    """tqdm's bar, to loop over some items or to count up to a total.

    It is drawn only on a terminal, and so never in a log or a notebook.
    """
    if items is not None and len(items) < 2:  # there is no progress to show
        return items
    from tqdm import tqdm

    return tqdm(
        items,
        desc=task,
        total=total,
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        delay=QUIET_SECONDS,
        leave=False,
        miniters=0,
        disable=None,
    )
