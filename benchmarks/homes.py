"""One aggregator's 100,000 homes: enrolled through the API, and then taken through an event in a sandbox.

Each home has an e-mail address. The thermostats' platform is a web server here, and openleadr's VEN polls too.
The mail goes to the sandbox's own SMTP server, which stores it. Usage: [HOMES]
"""

import json
import multiprocessing
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from benchmarks.support.home_files import PROGRAM, approve_homes, submit_homes, upload_sample
from benchmarks.support.systems import Figures, new_system, peak_memory, show_figures
from peakcall_cli.client import Client
from peakcall_cli.demo.vens import VenFleet

YEAR = datetime.now(UTC).year + 1
commanded: dict[str, set[str]] = defaultdict(set)
figures: Figures = {}


class Platform(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        message = json.loads(self.rfile.read(int(self.headers["content-length"])))
        if message["type"] == "thermostats.set":
            commanded[message["data"]["step"]].update(message["data"]["sites"])
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class PlatformServer(ThreadingHTTPServer):
    # With the default of 5, most connections would wait for their SYN to be sent again.
    request_queue_size = 1024


def at(clock: str) -> datetime:
    return datetime.fromisoformat(f"{YEAR}-08-17T{clock}:00-04:00")


EVENT = {"id": "peak", "program": PROGRAM, "start": at("14:00"), "end": at("18:00")}


def timed(title: str, action: Callable[[], Any], **outcomes: Callable[[], Any]) -> Any:
    """Each outcome's time counts from before the action."""
    began, result = time.monotonic(), action()
    waiting = dict(outcomes)
    if not waiting:
        figures[f"{title}, s"] = time.monotonic() - began
    while waiting and time.monotonic() - began < 600:
        for name in [name for name, is_met in waiting.items() if is_met()]:
            figures[f"{title}: {name}, s"] = time.monotonic() - began
            del waiting[name]
        time.sleep(0.25)
    assert not waiting, f"{title}: {', '.join(waiting)} never came"
    return result


def has_heard_registry(api: Client) -> bool:
    return all(warning["code"] != "registry_unheard" for warning in api.post("/event-checks", EVENT)["warnings"])


def enroll(api: Client, count: int) -> None:
    batch = timed("applying", lambda: submit_homes(api, "hearth", count))
    timed("approving", lambda: approve_homes(api, batch))
    path = upload_sample(api, YEAR)
    timed(
        "the variance test",
        lambda: api.post(f"{path}/variance-tests", {"month": f"{YEAR}-06"}),
        callable=lambda: api.get(path)["waiting"] == 0 and has_heard_registry(api),
    )


def run_ven(url: str, token: str, homes_scheduled: Any) -> None:
    scheduled: set[str] = set()

    def take(event: dict[str, Any]) -> str:
        scheduled.update(event["targets_by_type"].get("resource_id", ()))
        homes_scheduled.value = len(scheduled)
        return "optIn"

    with VenFleet(url) as vens:
        vens.start("hub", token, take)
        threading.Event().wait()


def run_event(api: Client, vtn_url: str, count: int) -> None:
    def mailed() -> bool:
        messages = [sent for run in api.items("/events/peak/thermostats") for sent in run["messages"]]
        return (
            sum(
                message["homes"] for message in messages if (message["channel"], message["status"]) == ("email", "sent")
            )
            == count
        )

    spawn, token = multiprocessing.get_context("spawn"), api.post("/participants/hearth/vens", {"name": "Hub"})["token"]
    scheduled = spawn.Value("i", 0)
    ven = spawn.Process(target=run_ven, args=(vtn_url, token, scheduled), daemon=True)
    ven.start()
    api.advance_to(at("12:00") - timedelta(days=1))
    timed("the advisory", lambda: api.post("/events", EVENT))
    timed(
        "the activation", lambda: api.post("/events/peak/confirm"), mailed=mailed, ven=lambda: scheduled.value == count
    )
    for step, clock in (("precool", "13:15"), ("offset", "13:45"), ("restore", "18:00")):
        timed(
            f"the {step}",
            lambda clock=clock: api.advance_to(at(clock)),
            webhook=lambda step=step: len(commanded[step]) == count,
        )
    ven.terminate()


def measure(count: int) -> Figures:
    commanded.clear()
    figures.clear()
    platform = PlatformServer(("127.0.0.1", 0), Platform)
    threading.Thread(target=platform.serve_forever, daemon=True).start()
    with new_system(datetime.fromisoformat(f"{YEAR}-07-06T09:00-04:00")) as stack, stack.client() as api:
        hook = {"webhook_url": f"http://127.0.0.1:{platform.server_port}", "channels": ["webhook"]}
        contact = {"name": "Desk", "role": "primary", "email": "desk@example.com", **hook}
        api.post("/participants", {"id": "hearth", "name": "Hearth", "contacts": [contact]})
        enroll(api, count)
        run_event(api, stack.vtn_url, count)
        platform.shutdown()
        return figures | peak_memory(stack, "registry", "notification", "vtn")


def main(count: int = 100_000) -> None:
    show_figures(f"{count:,} homes", measure(count))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
