"""The checkup, for a person at a terminal."""

from peakcall_cli.views import out, show_table
from peakcall_console.checkup.report import Checkup, CheckupItem


def show_checkup(checkup: Checkup) -> None:
    show_table(
        ["Status", "Check", "Finding"],
        ((item.status, item.code.replace("_", " "), _finding(item)) for item in checkup.checks),
    )
    statuses = [item.status for item in checkup.checks]
    out.print(f"\nProblems: {statuses.count('problem')}. Warnings: {statuses.count('warning')}.")


def _finding(item: CheckupItem) -> str:
    lines = [item.message]
    if item.fix:
        lines.append(f"Fix: {item.fix}")
    if item.page:
        lines.append(f"In the console: {item.page}")
    return "\n".join(lines)
