"""A Term-DLM season on the embedded stack, to show that its memory and its restart time stay bounded.

Each day's readings are uploaded the next morning. From June, every Tuesday has an event, which VENs answer. The system
is restarted before the season and after it, and never between, so that a leak would show. Usage: [SITES [BROKER_MIB]]
"""

import asyncio
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date, timedelta

import asyncpg
import psutil

from benchmarks.support.portfolio import PERIOD, SITES_PER_ENROLLMENT, at, enrollments, load_tables
from benchmarks.support.systems import database_url, new_system
from peakcall_cli.client import Client, wait_until
from peakcall_cli.stack import SERVICES
from peakcall_cli.stack.launch import LaunchedStack
from peakcall_cli.stack.supervisor import is_alive

PROGRAM = "rge-term-dlm"
FIRST, LAST = (date.fromisoformat(PERIOD[edge]) for edge in ("start", "end"))
DAYS = [FIRST + timedelta(n) for n in range((LAST - FIRST).days + 1)]


def enroll(api: Client, sites: int) -> list[str]:
    """Makes a participant for each enrollment, and gives their VENs' tokens."""

    def enroll_one(terms: dict) -> str:
        participant, contact = terms["id"], {"name": "Desk", "role": "primary", "email": f"{terms['id']}@example.com"}
        api.post("/participants", {"id": participant, "name": participant, "contacts": [contact]})
        for site in terms["sites"]:
            api.post("/sites", {"id": site["id"], "participant": participant, "name": site["id"]})
        api.post("/enrollments", {"participant": participant, "program": PROGRAM, "period": PERIOD, **terms})
        return api.post(f"/participants/{participant}/vens", {"name": "Gateway"})["token"]

    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(enroll_one, enrollments(sites)))


def run_day(api: Client, day: date, sites: int) -> int:
    """Calls tomorrow's event if one is due, and uploads today's readings. Gives the number of events called."""
    tomorrow = day + timedelta(1)
    is_called = tomorrow.weekday() == 1 and tomorrow.month > 5
    if is_called:
        event = api.post("/events", {"program": PROGRAM, "start": at(tomorrow, 14), "end": at(tomorrow, 18)})["id"]
        api.post(f"/events/{event}/confirm")
        path = f"/events/{event}/acknowledgements"
        wait_until("the answers", lambda: all(state["state"] == "accepted" for state in api.items(path)))
    api.advance_to(at(tomorrow, 6))
    [table] = load_tables(sites, [day], sites, seed=day.toordinal())
    upload = api.upload(f"{day}.csv", table.write_csv().encode())
    assert upload["status"] == "accepted", upload["errors"]
    wait_until("the statements", lambda: api.get("/statements", limit=1, sites=False)["current"], 600)
    return 1 if is_called else 0


def megabytes(process: psutil.Process) -> float:
    """Gives the memory of a process and its children. Memory that processes share is divided among them."""
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children()):
            with suppress(psutil.Error):
                total += member.memory_full_info().pss
    return total / 1e6


async def stored_megabytes(url: str) -> float:
    connection = await asyncpg.connect(url)
    try:
        return await connection.fetchval("SELECT pg_database_size(current_database())") / 1e6
    finally:
        await connection.close()


def restart(stack: LaunchedStack, *, is_killed: bool) -> float:
    """Stops or kills the system, starts it again, and gives the seconds until it is ready."""
    if is_killed:
        family = [stack.process, *stack.process.children(recursive=True)]
        for member in family:
            with suppress(psutil.Error):
                member.send_signal(signal.SIGKILL)
        wait_until("every process to end", lambda: not any(map(is_alive, family)))
    stack.stop()
    began = time.perf_counter()
    stack.start()
    return time.perf_counter() - began


def run_season(stack: LaunchedStack, api: Client, sites: int) -> int:
    print("Until         Events  Seconds a day  Services MB  PostgreSQL MB  Broker MB  Brokers  Stored MB")
    events, brokers, samples, began = 0, set(), [], time.perf_counter()
    for day in DAYS:
        events += run_day(api, day, sites)
        with suppress(psutil.Error):
            broker = stack.child("broker")
            brokers.add(broker.pid)
            services = sum(megabytes(stack.child(name)) for name in (*SERVICES, "console"))
            samples.append((services, megabytes(stack.child("postgres")), megabytes(broker)))
        if (day + timedelta(1)).day == 1:
            most, stored = list(map(max, *samples)), asyncio.run(stored_megabytes(database_url(stack)))
            pace = (time.perf_counter() - began) / day.day
            row = f"{most[0]:13,.0f}{most[1]:15,.0f}{most[2]:11,.0f}{len(brokers):9}{stored:11,.0f}"
            print(f"{day} {events:9}{pace:15.1f}{row}", flush=True)
            samples, began = [], time.perf_counter()
    return events


def main(sites: int = 2_000, broker_mib: int = 128) -> None:
    with new_system(at(FIRST, 6), EMBEDDED_BROKER_MIB=broker_mib) as stack, stack.client() as api:
        token_file = stack.folder / "vens.txt"
        token_file.write_text("\n".join(enroll(api, sites)))
        before = [restart(stack, is_killed=killed) for killed in (True, False)]
        options = ["--url", stack.vtn_url, "--token-file", token_file]
        # The fleet would report each answer to an advisory that the confirmation has overtaken.
        silence = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with psutil.Popen([sys.executable, "-m", "peakcall_cli", "ven", *options], **silence) as fleet:
            try:
                print(f"{sites:,} sites. Each memory is the month's highest, of one sample a day.")
                events = run_season(stack, api, sites)
            finally:
                fleet.terminate()
        settled = api.statements(sites=False)
        assert [len(statement["events"]) for statement in settled] == [events] * (sites // SITES_PER_ENROLLMENT)
        after = [restart(stack, is_killed=killed) for killed in (True, False)]
        assert api.statements(sites=False) == settled
    for how, first, last in zip(("kill -9", "a clean stop"), before, after, strict=True):
        print(f"A start after {how}: {first:.1f} s before the season, {last:.1f} s after it.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
