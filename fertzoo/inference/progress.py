"""Progress bars, shown only to someone who is watching."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import rich.progress
from rich.console import Console


@dataclass(frozen=True)
class Progress:
    """Where a job says what it is doing, and what share of that is done."""

    stage: Callable[[str], None] = lambda stage: None
    report: Callable[[float], None] | None = None


@contextmanager
def progress_bar(title: str, shown: bool | None) -> Iterator[Progress]:
    """A bar on standard error that vanishes at the end; by default in terminals and notebooks."""
    console = Console(stderr=True)
    if threading.current_thread() is not threading.main_thread() or not (
        console.is_terminal or console.is_jupyter if shown is None else shown
    ):
        yield Progress()
        return
    if console.is_jupyter:
        with _notebook_bar(title) as progress:
            yield progress
        return
    columns = "{task.description}", rich.progress.BarColumn(), rich.progress.TimeElapsedColumn()
    with rich.progress.Progress(*columns, console=console, transient=True) as bars:
        task = bars.add_task(title, total=None)
        yield Progress(
            stage=lambda stage: bars.update(task, description=f"{title}: {stage}"),
            report=lambda share: bars.update(task, total=1.001, completed=share),
        )


@contextmanager
def _notebook_bar(title: str) -> Iterator[Progress]:
    """An HTML bar, since rich's own needs ipywidgets in a notebook."""
    from IPython.display import HTML, display

    handle = display(HTML(""), display_id=True)
    state: dict[str, object] = {"stage": "", "share": 0}

    def show(**news: object) -> None:
        state.update(news)
        handle.update(
            HTML(f"<progress value='{state['share']}'></progress> {title}: {state['stage']}")
        )

    try:
        yield Progress(
            stage=lambda stage: show(stage=stage), report=lambda share: show(share=share)
        )
    finally:
        handle.update(HTML(""))
