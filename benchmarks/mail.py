"""One event's e-mail to 10,000 participants, beside a bare aiosmtplib loop that sends the same messages.

The system is live, and no VEN polls it. peakcall's time counts from when the call is sent. Usage: [PARTICIPANTS]
"""

import sys
import time

from benchmarks.support.mail import mail_relay
from benchmarks.support.participants import live_system, peak_event
from benchmarks.support.systems import Figures, show_figures
from peakcall_cli.client import wait_until


def measure(count: int) -> Figures:
    with mail_relay(count) as relay, live_system(count, SMTP_PORT=relay.port) as (stack, _), stack.client() as api:
        sender = stack.child("notification")
        used_before, sent = sum(sender.cpu_times()[:2]), time.time()
        api.post("/events", peak_event())
        own = relay.seconds_until_most_arrived(sent)
        used = sum(sender.cpu_times()[:2]) - used_before
        wait_until("the proofs", lambda: not api.get("/events/peak/reachability", reached=False, limit=1)["items"], 300)
        proven = time.time() - sent
        one, many = (relay.seconds_for_bare_loop(connections) for connections in (1, 16))
    return {
        "99% of the e-mail has arrived, s": own,
        "every delivery is in its proof, s": proven,
        "processor time of the notification service, s": used,
        "the bare loop, on one connection, s": one,
        "the bare loop, on 16 connections, s": many,
        "peakcall against the quicker bare loop, times": own / min(one, many),
    }


def main(count: int = 10_000) -> None:
    show_figures(f"E-mail to {count:,} participants", measure(count))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
