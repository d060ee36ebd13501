"""How long the console's lists take to open, with 100,000 sites in one enrollment, and an event settled for them all.

The sites come through the API, as applications. A thousand of them have readings. Each time is the median of five
requests for the whole page, on a system that is otherwise idle. Usage: [SITES]
"""

import re
import sys
import time
from datetime import UTC, datetime, timedelta
from html import unescape
from statistics import median

import httpx

from benchmarks.support.systems import new_system
from peakcall_cli.client import Client, wait_until

YEAR = datetime.now(UTC).year + 1
START = datetime.fromisoformat(f"{YEAR}-08-17T14:00-04:00")
METERED = 1000


def fill(api: Client, count: int) -> str:
    """Enrolls the sites, settles an event for them, and gives the statement's id."""
    api.post("/participants", {"id": "big", "name": "Big", "contacts": []})
    lines = ["site,customer,account_number,address,area,floor_area_sqft,controls,agreement_signed,email"]
    lines += [
        f"s{n},Customer {n * 7919 % count},A{n},{n} Elm St,{'JK'[n % 2]},1500,heating,yes,s{n}@example.com"
        for n in range(count)
    ]
    form = {"files": {"file": "\n".join(lines).encode()}, "data": {"program": "nyiso-scr", "participant": "big"}}
    api.post(f"/application-batches/{api.send('POST', '/application-batches', **form)['id']}/approve", {"rate": 6})
    terms = {"period": {"start": f"{YEAR}-08-01", "end": f"{YEAR}-08-31"}, "committed_kw": count, "rate": 100}
    sites = [{"id": f"s{n}", "pledged_kw": 1 + n % 7} for n in range(count)]
    api.post("/enrollments", {"id": "big", "participant": "big", "program": "piclo-flex-ct", "sites": sites, **terms})
    event = {"id": "peak", "program": "piclo-flex-ct", "start": START, "end": START + timedelta(hours=2)}
    wait_until("the enrollment to spread", lambda: api.post("/event-checks", event)["participants"], 300)
    api.post("/events", event)
    api.advance_to(START + timedelta(hours=3))
    hours = [(START - timedelta(hours=n)).isoformat() for n in range(-2, 24 * 30)]
    readings = (f"s{n},{hour},{5 + n % 9}" for n in range(min(METERED, count)) for hour in hours)
    api.upload("load.csv", "\n".join(["site,start,kwh", *readings]).encode())
    wait_until("the freshness", lambda: api.get("/freshness", limit=1, metered=True)["items"])
    return str(api.statements(sites=False)[0]["id"])


def measure(api: Client, statement: str, count: int) -> None:
    # Each list's address, the prefix of its query values, and a column to sort it by.
    lists = [
        ("/sites", "site_", "-name"),
        ("/applications", "", "customer"),
        ("/enrollments", "enrollment_", "-starts_on"),
        ("/enrollments/big", "", "-pledged_kw"),
        ("/statements", "statement_", "-total"),
        (f"/statements/{statement}/events/peak", "", "performance_kw"),
        ("/missing-data", "", "-site"),
        ("/freshness", "", "-site"),
        ("/", "", ""),
    ]
    with httpx.Client(base_url=api.url, headers=api.http.headers, trust_env=False, timeout=60) as web:

        def milliseconds(address: str) -> str:
            times = []
            for _ in range(5):
                began = time.perf_counter()
                web.get(address).raise_for_status()
                times.append(time.perf_counter() - began)
            return f"{median(times) * 1000:8.0f}"

        print(f"{count:,} sites; milliseconds.\n{'':40}    Open  Search    Sort    Next")
        for path, key, sort in lists:
            addresses = [path]
            if sort:
                addresses += [f"{path}?{key}q={count // 101}", f"{path}?{key}sort={sort}"]
            addresses += map(unescape, re.findall(r'rel="next" href="([^"]+)"', web.get(addresses[-1]).text)[:1])
            print(f"{path:40}{''.join(map(milliseconds, addresses))}", flush=True)


def main(count: int = 100_000) -> None:
    with new_system(datetime.fromisoformat(f"{YEAR}-07-06T09:00-04:00")) as stack, stack.client() as api:
        measure(api, fill(api, count), count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
