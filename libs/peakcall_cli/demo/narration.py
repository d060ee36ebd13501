"""What the demo prints between its tables."""

from collections.abc import Iterator
from contextlib import contextmanager

from peakcall_cli.client import ApiError
from peakcall_cli.views import out, show_findings
from peakcall_core.findings import InputError


def step(title: str) -> None:
    out.print(f"\n{title}", style="bold cyan", soft_wrap=True)


def say(text: str) -> None:
    out.print(f"  {text}", soft_wrap=True)


@contextmanager
def expect_refusal() -> Iterator[None]:
    """Runs a request that must be refused, and shows the API's reasons."""
    try:
        yield
    except ApiError as refusal:
        whole = [{"code": refusal.code, "message": refusal.problem["detail"]}]
        show_findings(refusal.problem.get("violations") or whole, f"  {refusal.status}")
    else:
        raise InputError("the request was accepted, and should have been refused.")
