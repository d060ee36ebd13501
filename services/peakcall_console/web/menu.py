"""The menu of the pages that a visitor's role can use."""

from collections.abc import Callable
from dataclasses import dataclass

from peakcall_console.web.api import url
from peakcall_contracts.api import routes
from peakcall_contracts.api.base import Route


@dataclass(frozen=True)
class MenuEntry:
    text: str
    address: str
    needs: Route[object] | None = None
    """If a route is given, only the roles that may use it see the entry."""

    def holds(self, path: str) -> bool:
        """Says whether a page is the entry's own, or one below it."""
        return path == self.address or path.startswith(f"{self.address}/")


def menu(may: Callable[[Route[object]], bool], participant: str | None) -> dict[str, list[MenuEntry]]:
    """Gives the entries under each heading."""
    if participant:
        participants = MenuEntry("Contacts and VENs", url("/participants/{}", participant))
    else:
        participants = MenuEntry("Participants", "/participants")
    groups = {
        "Dispatch": [
            MenuEntry("Now", "/"),
            MenuEntry("Call an event", "/call", routes.CALL_EVENT),
            MenuEntry("Events", "/events"),
            MenuEntry("VENs", "/vens"),
            MenuEntry("Who is reachable", "/reachability"),
        ],
        "Settlement": [
            MenuEntry("Statements", "/statements"),
            MenuEntry("Ledger", "/ledger"),
            MenuEntry("Seasons", "/seasons"),
            MenuEntry("Meter data", "/meter-data"),
            MenuEntry("Missing data", "/missing-data"),
        ],
        "Enrollment": [
            participants,
            MenuEntry("Sites", "/sites"),
            MenuEntry("Enrollments", "/enrollments"),
            MenuEntry("Applications", "/applications"),
            MenuEntry("Bids", "/bids"),
        ],
        "System": [
            MenuEntry("Programs", "/programs"),
            MenuEntry("Checkup", "/checkup", routes.RUN_CHECKS_IN_REGISTRY),
            MenuEntry("Operations", "/operations"),
            MenuEntry("Users", "/users", routes.LIST_USERS),
            MenuEntry("Tokens", "/tokens", routes.LIST_TOKENS),
            MenuEntry("Audit log", "/audit-log", routes.LIST_CHANGES),
            MenuEntry("Parked messages", "/parked-messages", routes.LIST_PARKED_IN_REGISTRY),
            MenuEntry("Published records", "/published-records", routes.LIST_PUBLISHED_IN_REGISTRY),
            MenuEntry("Caught notices", "/sandbox", routes.LIST_CAUGHT_MESSAGES),
        ],
    }
    return {
        heading: [entry for entry in entries if entry.needs is None or may(entry.needs)]
        for heading, entries in groups.items()
    }
