"""One event for 10,000 participants, while `peakcall ven` polls for all of them every 10 s.

The system is live, on the real clock. Its mail goes to aiosmtpd, in a process of its own. Times count from
when the call is sent. Usage: [PARTICIPANTS]
"""

import asyncio
import json
import subprocess
import sys
import time
from collections import Counter

import asyncpg
import psutil

from benchmarks.support.mail import Relay, mail_relay
from benchmarks.support.participants import live_system, peak_event
from benchmarks.support.systems import Figures, database_url, peak_memory, show_figures
from peakcall_cli.client import Client

POLL_SECONDS = 10
SERVICES = ("notification", "vtn", "acknowledgement", "settlement")


async def time_of_count(url: str, query: str, count: int, pause: float) -> float:
    """Gives the time at which `query` first counts at least `count`."""
    connection = await asyncpg.connect(url)
    async with asyncio.timeout(300):
        while await connection.fetchval(query) < count:  # noqa: ASYNC110 - another process writes it
            await asyncio.sleep(pause)
    reached = time.time()
    await connection.close()
    return reached


async def call(api: Client, url: str, count: int) -> tuple[float, float, float]:
    """Gives the times when the call was sent, when it was accepted, and when a poll of any VEN would bring it."""
    waiting, sent = (
        asyncio.create_task(time_of_count(url, "SELECT count(*) FROM vtn.recipients", count, 0.03)),
        time.time(),
    )
    await asyncio.to_thread(api.post, "/events", peak_event())
    return sent, time.time(), await waiting


def seconds_for_bare_loop(api: Client, url: str, relay: Relay, count: int) -> float:
    """The loop shares the machine with a second event, which the VENs fetch and answer, and which mails nobody."""
    asyncio.run(forget_contacts(url))
    api.post("/events", peak_event("second", days_ahead=3))
    seconds = relay.seconds_for_bare_loop(connections=16)
    asyncio.run(time_of_count(url, "SELECT count(*) FROM acknowledgement.answers", 2 * count, 0.5))
    return seconds


async def forget_contacts(url: str) -> None:
    connection = await asyncpg.connect(url)
    await connection.execute("DELETE FROM notification.routes")
    await connection.close()


def measure(count: int) -> Figures:
    with mail_relay(count) as relay, live_system(count, SMTP_PORT=relay.port) as (stack, tokens), stack.client() as api:
        url, token_file = database_url(stack), stack.folder / "vens.txt"
        token_file.write_text("\n".join(tokens.values()))
        options = ["--url", stack.vtn_url, "--token-file", token_file, "--poll-seconds", str(POLL_SECONDS), "--json"]
        with psutil.Popen([sys.executable, "-m", "peakcall_cli", "ven", *options], stdout=subprocess.PIPE) as fleet:
            try:
                asyncio.run(time_of_count(url, "SELECT count(registration_id) FROM vtn.vens", count, 1))
                time.sleep(POLL_SECONDS)
                watched = {name: stack.child(name) for name in SERVICES} | {"fleet": fleet}
                before = {name: sum(process.cpu_times()[:2]) for name, process in watched.items()}
                sent, accepted, waiting = asyncio.run(call(api, url, count))
                tracked = asyncio.run(time_of_count(url, "SELECT count(*) FROM acknowledgement.answers", count, 0.5))
                mailed = relay.seconds_until_most_arrived(sent)
                used = {name: sum(process.cpu_times()[:2]) - before[name] for name, process in watched.items()}
                states = Counter(state["state"] for state in api.items("/events/peak/acknowledgements", limit=1000))
                memory = peak_memory(stack, *SERVICES[:3])
                bare = seconds_for_bare_loop(api, url, relay, count)
            finally:
                fleet.terminate()
            summary = json.loads(fleet.stdout.read())
    assert (states, summary["errors"]) == ({"accepted": count}, {}), (states, summary["errors"])
    return {
        "the call is accepted, s": accepted - sent,
        "the event waits at the VTN for everyone, s": waiting - sent,
        "99% of the e-mail has arrived, s": mailed,
        "the same by a bare loop, under the same load, s": bare,
        "every answer is tracked, s": tracked - sent,
        "processor time of the services, s": sum(used[name] for name in SERVICES),
        "processor time of the VENs, s": used["fleet"],
        **memory,
    }


def main(count: int = 10_000) -> None:
    show_figures(f"{count:,} participants", measure(count))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
