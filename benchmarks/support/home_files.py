"""An aggregator's file of homes, submitted and approved through the public API."""

from typing import Any

from peakcall_cli.client import Client

PROGRAM = "nyiso-scr"
_PATIENCE_SECONDS = 900


def homes_file(count: int) -> bytes:
    """The homes are `h0`, `h1` and so on. Each has an e-mail address, and all are in one stratum."""
    lines = ["site,customer,account_number,address,area,floor_area_sqft,controls,agreement_signed,email"]
    lines += [f"h{n},Home {n},A{n},{n} Elm St,J,1500,cooling,yes,h{n}@example.com" for n in range(count)]
    return "\n".join(lines).encode()


def submit_homes(api: Client, participant: str, count: int, *, dry_run: bool = False) -> Any:
    """The participant must exist. Returns the batch."""
    fields = {"program": PROGRAM, "participant": participant, "dry_run": str(dry_run).lower()}
    files = {"file": ("homes.csv", homes_file(count))}
    return api.send("POST", "/application-batches", files=files, data=fields, timeout=_PATIENCE_SECONDS)


def approve_homes(api: Client, batch: Any) -> Any:
    """The homes become sites, and wait in their stratum for its sample. Returns the batch."""
    path = f"/application-batches/{batch['id']}/approve"
    return api.send("POST", path, json={"rate": 6}, timeout=_PATIENCE_SECONDS)


def submit_and_approve_homes(api: Client, participant: str, count: int) -> Any:
    return approve_homes(api, submit_homes(api, participant, count))
