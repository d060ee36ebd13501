"""An embedded system for one measurement, and what its processes use."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from peakcall_cli.stack.launch import LaunchedStack, plain_environment

Figures = dict[str, float]
"""Measurements by name. Each name ends in its unit."""


@contextmanager
def new_system(sandbox_clock: datetime | None = None, **settings: object) -> Iterator[LaunchedStack]:
    options = ["--sandbox", "--clock", sandbox_clock.isoformat()] if sandbox_clock else []
    with (
        tempfile.TemporaryDirectory() as folder,
        LaunchedStack(Path(folder), options, plain_environment(**settings)) as stack,
    ):
        yield stack


def database_url(stack: LaunchedStack) -> str:
    return stack.child("vtn").environ()["PEAKCALL_DATABASE_URL"]


def peak_memory(stack: LaunchedStack, *services: str) -> Figures:
    def megabytes(name: str) -> float:
        status = Path(f"/proc/{stack.child(name).pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    return {f"peak memory of {name}, MB": megabytes(name) for name in services}


def format_number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def show_figures(title: str, figures: Figures) -> None:
    print(title, *(f"  {name:52}{format_number(value):>10}" for name, value in figures.items()), sep="\n", flush=True)
