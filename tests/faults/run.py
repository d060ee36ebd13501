"""A steady load on two replicas of each service, on Apache Kafka and PostgreSQL, under seeded faults; then the checker.

It needs Java and Maven. The exit status is 1 if the checker finds anything; with --break, if it finds nothing.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import httpx

from peakcall_cli.client import wait_until
from peakcall_rules.basics.calendars import ONE_DAY
from tests.faults.callers import FIRST_DAY, PARTICIPANTS, WITH_VENS, Callers, GaveUpError
from tests.faults.checker import check, message_counts
from tests.faults.cluster import Cluster
from tests.faults.injection import inject, schedule
from tests.support.inputs.load import local


def _is_ready(cluster):
    with suppress(httpx.HTTPError):
        return all(httpx.get(f"{cluster.url}/readyz", timeout=10, trust_env=False).is_success for _ in range(4))
    return False


def _under_faults(cluster, callers, options, pool):
    """Runs the callers while it injects the faults. Gives each fault's kind and time."""
    rng, faults = random.Random(options.seed), []
    ending, lasting = ([pool.submit(job) for job in jobs] for jobs in callers.jobs())
    try:
        # The faults wait for a first answer, so that even a short run on a slow machine has messages to repeat.
        wait_until("a VEN's answer", lambda: any(who in WITH_VENS for _, who in list(callers.record.answers)), 300)
        for kind in schedule(rng, options.faults):
            time.sleep(options.seconds)
            inject(cluster, rng, kind)
            faults.append((kind, time.monotonic()))
            if len(faults) % 20 == 0:
                print(f"{len(faults)} faults, {len(callers.record.events)} events", file=sys.stderr)
        wait_until(
            "one more event", lambda: ending[0].done() or callers.record.events[-1].asked_at > faults[-1][1], 300
        )
        callers.wind_down.set()
        wait(ending, options.patience)
    finally:
        callers.wind_down.set()
        callers.give_up.set()
    for job in (*ending, *lasting):
        if error := job.exception():
            callers.record.anomalies.append(
                f"{'never answered' if isinstance(error, GaveUpError) else 'refused'}: {error!r}"
            )
    callers.give_up.clear()
    return faults


def _report(callers, faults):
    """A fault's recovery lasts until an event that was asked for after it has reached everyone."""
    record, recoveries = callers.record, defaultdict(list)
    for kind, at in faults:
        event = next((event for event in record.events if event.asked_at > at), None)
        if event and all(sightings := [record.seen.get((event.id, name)) for name in PARTICIPANTS]):
            recoveries[kind].append(max(sighting[0] for sighting in sightings) - at)
    print(f"{'Fault':20} Count  Median s  Longest s")
    for kind, number in Counter(kind for kind, _ in faults).items():
        seconds = recoveries[kind] or [float("nan")]
        print(f"{kind:20} {number:5} {median(seconds):9.1f} {max(seconds):10.1f}")
    sent, waited = message_counts(callers), sum("notices_waiting" in event.warnings for event in record.events)
    readings, adjustments = (sum(map(len, entries.values())) for entries in (record.readings, record.adjustments))
    print(f"{len(record.events)} events, of which {waited} with notices waiting; {len(record.answers)} answers.")
    print(f"{len(record.uploads)} uploads, for {readings:,} intervals; {adjustments} adjustments.")
    print(callers.newcomers.summary())
    books = callers.bookkeeper
    print(f"{len(books.invoices)} invoices; {len(books.payments) + len(books.paid_debts)} payments.")
    for channel in ("email", "sms"):
        counts = [number for key, number in sent.items() if key[3] == channel]
        print(f"{len(counts):,} messages by {channel}, and {sum(counts) - len(counts)} repeats.")


def _run_and_check(cluster, options, folder, pool):
    wait_until("the cluster", lambda: _is_ready(cluster), 400)
    callers = Callers(cluster, options.seed, options.seconds)
    callers.set_up()
    faults = _under_faults(cluster, callers, options, pool)
    callers.advance_to(callers.record.events[-1].end.date() + ONE_DAY)
    for name in PARTICIPANTS:
        callers.upload(name, random.Random(name))
    # What is on its way may still arrive. What is lost never does.
    deadline = time.monotonic() + options.patience
    while (findings := check(callers, folder)) and time.monotonic() < deadline:
        time.sleep(2)
    _report(callers, faults)
    return callers.record.anomalies + findings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=4, help="between faults, and between calls")
    parser.add_argument("--patience", type=float, default=180, help="seconds for the last work to finish")
    parser.add_argument("--break", dest="broken", choices=["outbox", "inbox"])
    parser.add_argument("--keep", type=Path, help="a new folder for the data and logs, which are otherwise deleted")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="peakcall-faults-") as scratch, ThreadPoolExecutor(10) as pool:
        folder = (options.keep or Path(scratch)).resolve()
        cluster = Cluster(folder, local(FIRST_DAY, "1:00") - datetime.now(UTC), options.broken)
        try:
            # A child dies with the thread that started it, so the main thread starts them all.
            outcome = pool.submit(_run_and_check, cluster, options, folder, pool)
            while not wait([outcome], 0.1).done:
                cluster.supervisor.keep_running()
        finally:
            cluster.stop()
    findings = outcome.result()
    for kind, number in Counter(finding.partition(":")[0] for finding in findings).items():
        print(f"FOUND {number} like {next(finding for finding in findings if finding.startswith(kind))[:400]}")
    print(f"The checker found {len(findings) or 'nothing'}.")
    sys.exit(bool(findings) != bool(options.broken))


if __name__ == "__main__":
    main()
