"""An aggregator's file of homes, submitted and approved through the public API."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from peakcall_cli.client import Client, wait_until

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


def upload_sample(api: Client, year: int) -> str:
    """Draws the stratum's sample, and gives its homes readings for June. Returns the stratum's path."""
    path = f"/strata/{next(api.items('/strata'))['id']}"
    june = [datetime.fromisoformat(f"{year}-06-01T00:00-04:00") + timedelta(hours=n) for n in range(720)]
    kwh = np.random.default_rng(1).uniform(1, 2, 75)
    draw = api.send("POST", f"{path}/draws", json={"seed": "iso"}, timeout=_PATIENCE_SECONDS)
    sample = zip(draw["sites"], kwh, strict=True)
    readings = [f"{home},{hour.isoformat()},{hourly_kwh:.3f}" for home, hourly_kwh in sample for hour in june]
    api.upload("june.csv", "\n".join(["site,start,kwh", *readings]).encode())
    return path


def enroll_homes(api: Client, year: int) -> None:
    """The approved homes join their enrollment once their sample has passed its variance test."""
    path = upload_sample(api, year)
    api.send("POST", f"{path}/variance-tests", json={"month": f"{year}-06"}, timeout=_PATIENCE_SECONDS)
    wait_until("the homes to be enrolled", lambda: api.get(path)["waiting"] == 0, _PATIENCE_SECONDS)
