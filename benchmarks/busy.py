"""Calls and cancels every 5 s, while 100,000 homes are approved and enrolled and a large meter file is taken in.

Each time counts from when the request is sent: until a VEN's poll brings the change, and until the mail relay has the
notice. The same steps on the idle system come first. The run ends when every service has caught up.
Usage: [RUNS [HOMES [METERS]]]
"""

import asyncio
import io
import multiprocessing
import re
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

import asyncpg
import httpx
from aiosmtpd.controller import Controller
from lxml import html

from benchmarks.support import portfolio
from benchmarks.support.home_files import PROGRAM as HOMES_PROGRAM
from benchmarks.support.home_files import approve_homes, enroll_homes, submit_homes
from benchmarks.support.systems import database_url, new_system
from peakcall_cli.client import Client, shared_tls_context, wait_until
from peakcall_cli.stack import SERVICES
from peakcall_cli.stack.launch import LaunchedStack
from peakcall_cli.stack.ports import reserve_ports

PROGRAM = "piclo-flex-ct"
"""This program has no limit on its calls."""
TODAY = portfolio.at(portfolio.FIRST_DAY + timedelta(days=portfolio.DAYS), 6)
PAUSE_SECONDS, LIMIT_SECONDS = 5, 2
_IDLE_ROUNDS = 3
_EMAIL, _PASSWORD = "operator@example.com", "only for a benchmark"
_EVENT = re.compile(r"eventID>([^<]+)<.*?modificationNumber>(\d+)<", re.S)

Times = dict[str, list[float]]


class Mailbox:
    def __init__(self) -> None:
        self.arrivals: list[float] = []

    async def handle_DATA(self, server: object, session: object, envelope: Any) -> str:
        if envelope.rcpt_tos == ["desk@example.com"]:
            self.arrivals.append(time.monotonic())
        return "250 OK"


class Ven:
    def __init__(self, url: str, credential: dict[str, str]) -> None:
        self._id, headers = credential["ven_id"], {"Authorization": f"Bearer {credential['token']}"}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False)

    def _send(self, service: str, name: str, inner: str = "") -> str:
        message = f"<{name}><requestID>r</requestID><venID>{self._id}</venID>{inner}</{name}>"
        body = f"<oadrPayload><oadrSignedObject>{message}</oadrSignedObject></oadrPayload>"
        return self._http.post(f"/{service}", content=body).text

    def await_event(self, event_id: str, modification: int) -> float:
        """Polls until the change comes, and answers it. Returns when it came."""
        while True:
            for wire_id, number in _EVENT.findall(self._send("OadrPoll", "oadrPoll")):
                if wire_id.startswith(event_id) and int(number) == modification:
                    came = time.monotonic()
                    named = f"<eventID>{wire_id}</eventID><modificationNumber>{number}</modificationNumber>"
                    answer = f"<qualifiedEventID>{named}</qualifiedEventID><optType>optIn</optType>"
                    reply = f"<eventResponse><responseCode>200</responseCode>{answer}</eventResponse>"
                    self._send("EiEvent", "oadrCreatedEvent", reply)
                    return came
            time.sleep(0.05)


class ControlRoom:
    def __init__(self, stack: LaunchedStack, api: Client, mailbox: Mailbox) -> None:
        self._stack, self._api, self._mailbox, self._numbers = stack, api, mailbox, count()
        add_participant(api, "desk")
        api.post("/sites", {"id": "plant", "participant": "desk", "name": "Plant"})
        period = {"start": TODAY.date(), "end": TODAY.date() + timedelta(days=10)}
        terms = {"program": PROGRAM, "period": period, "committed_kw": 100, "rate": 100, "sites": [{"id": "plant"}]}
        api.post("/enrollments", {"participant": "desk", **terms})
        self._ven = Ven(stack.vtn_url, api.post("/participants/desk/vens", {"name": "Gateway"}))
        user = api.post("/users", {"name": "Operator", "email": _EMAIL, "role": "operator"})["id"]
        self._browser = httpx.Client(timeout=120, trust_env=False, follow_redirects=True)
        self._sign_in(api.post(f"/users/{user}/links")["url"], password=_PASSWORD)

    def take_turn(self, times: Times) -> None:
        began, name, start = time.monotonic(), f"e{next(self._numbers):05}", TODAY + timedelta(days=2, hours=8)
        event = {"id": name, "program": PROGRAM, "start": start, "end": start + timedelta(hours=1)}
        self._time(times, "call", name, 0, lambda: self._api.post("/events", event))
        self._time(times, "cancel", name, 1, lambda: self._api.post(f"/events/{name}/cancel"))
        self._time_paperwork(times, name)
        time.sleep(max(0, began + PAUSE_SECONDS - time.monotonic()))

    def _time(self, times: Times, step: str, event_id: str, modification: int, send: Callable[[], object]) -> None:
        mailed, sent = len(self._mailbox.arrivals), time.monotonic()
        with ThreadPoolExecutor(1) as pool:
            at_ven = pool.submit(self._ven.await_event, event_id, modification)
            send()
            times[f"{step}, until the VEN has it"].append(at_ven.result() - sent)
        wait_until("the notice", lambda: len(self._mailbox.arrivals) > mailed, 120)
        times[f"{step}, until the relay has it"].append(self._mailbox.arrivals[mailed] - sent)

    def _time_paperwork(self, times: Times, name: str) -> None:
        with timing(times["a new token, until it works"]):
            token = self._api.post("/tokens", {"id": name, "role": "operator"})["token"]
            self._await_status(token, 200)
        with timing(times["a revocation, until it holds"]):
            self._api.send("DELETE", f"/tokens/{name}")
            self._await_status(token, 401)
        with timing(times["signing in, until the Now page shows"]):
            self._sign_in(f"{self._stack.url}/sign-in", email=_EMAIL, password=_PASSWORD)
        with timing(times["the console's preview of a call"]):
            call = {"program": PROGRAM, "date": f"{TODAY + timedelta(days=3):%F}", "start": "14:00", "end": "15:00"}
            assert "The rules allow it" in self._browser.get(f"{self._stack.url}/call", params=call).text
        header = "site,customer,account_number,address,area,floor_area_sqft,controls,agreement_signed,email"
        files = {"file": ("one.csv", f"{header}\none,One,B1,1 Oak St,J,1500,cooling,yes,one@example.com")}
        with timing(times["checking an application for one site"]):
            fields = {"program": HOMES_PROGRAM, "participant": "desk", "dry_run": "true"}
            self._api.send("POST", "/application-batches", files=files, data=fields)

    def _sign_in(self, url: str, **values: str) -> None:
        self._browser.cookies.clear()
        [form] = html.fromstring(self._browser.get(url).text).forms
        page = self._browser.post(httpx.URL(url).join(form.action or ""), data=dict(form.form_values()) | values)
        assert page.raise_for_status().url.path == "/", page.url

    def _await_status(self, token: str, status: int) -> None:
        """Asks the route of a call, with a body that it refuses, so that nothing is called."""
        url, headers = f"{self._stack.url}/api/v1/event-checks", {"Authorization": f"Bearer {token}"}
        with httpx.Client(timeout=120, trust_env=False, verify=shared_tls_context()) as http:
            while (http.post(url, headers=headers, json={}).status_code == 401) != (status == 401):
                time.sleep(0.05)


@contextmanager
def timing(seconds: list[float]) -> Iterator[None]:
    began = time.monotonic()
    yield
    seconds.append(time.monotonic() - began)


def add_participant(api: Client, name: str) -> None:
    contact = {"name": name, "role": "primary", "email": f"{name}@example.com"}
    api.post("/participants", {"id": name, "name": name, "contacts": [contact]})


def write_meter_file(path: Path, meters: int) -> None:
    """The meters are the first homes', for 75 days at 15 minutes."""
    days = [portfolio.FIRST_DAY + timedelta(days=n) for n in range(portfolio.DAYS)]
    with path.open("wb") as file:
        for place, table in enumerate(portfolio.load_tables(meters, days)):
            numbers = table["site"].str.slice(1).cast(int).cast(str)
            table.with_columns(site="h" + numbers).write_csv(file, include_header=place == 0)


def do_paperwork(url: str, token: str, homes: int, meter_file: Path) -> None:
    """This has a process of its own, so that it takes no time from the process that measures."""
    with Client(url, token) as api, ThreadPoolExecutor(1) as pool, io.FileIO(meter_file) as file:
        add_participant(api, "hearth")
        approve_homes(api, submit_homes(api, "hearth", homes))
        upload = pool.submit(api.upload, "load.csv", file)
        enroll_homes(api, TODAY.year)
        assert upload.result()["status"] == "accepted", upload.result()["errors"]


async def has_caught_up(url: str, homes: int) -> bool:
    """An outbox keeps each message until all of its readers have applied it."""
    connection = await asyncpg.connect(url)
    old = " UNION ALL ".join(
        f"SELECT FROM {name}.outbox WHERE written_at < now() - interval '4 s'" for name in SERVICES
    )
    recent = " + ".join(f"(SELECT count(*) FROM {name}.outbox)" for name in SERVICES)
    enrolled = await connection.fetchval("SELECT count(*) FROM notification.enrolled_sites")
    is_quiet = await connection.fetchval(f"SELECT NOT EXISTS ({old}) AND {recent} < 100")
    await connection.close()
    return bool(is_quiet and enrolled > homes * 0.9)


def measure(homes: int, meter_file: Path) -> tuple[Times, Times, float]:
    idle: Times = defaultdict(list)
    busy: Times = defaultdict(list)
    mailbox, [port] = Mailbox(), reserve_ports(1)
    relay = Controller(mailbox, "127.0.0.1", port, server_hostname="relay")
    relay.start()
    with new_system(TODAY, SANDBOX_SMTP_PORT=port) as stack, stack.client() as api:
        room = ControlRoom(stack, api, mailbox)
        room.take_turn(defaultdict(list))
        for _ in range(_IDLE_ROUNDS):
            room.take_turn(idle)
        arguments = (stack.url, stack.token, homes, meter_file)
        paperwork = multiprocessing.get_context("spawn").Process(target=do_paperwork, args=arguments, daemon=True)
        began = time.monotonic()
        paperwork.start()
        while paperwork.is_alive() or not asyncio.run(has_caught_up(database_url(stack), homes)):
            room.take_turn(busy)
            assert not paperwork.exitcode, "the paperwork failed"
        seconds = time.monotonic() - began
    relay.stop()
    return idle, busy, seconds


def main(runs: int = 5, homes: int = 100_000, meters: int = 2000) -> None:
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        write_meter_file(meter_file := Path(folder) / "load.csv", meters)
        print(f"{homes:,} homes, and a meter file of {meter_file.stat().st_size / 1e6:,.0f} MB")
        for run in range(1, runs + 1):
            idle, busy, seconds = measure(homes, meter_file)
            print(f"{f'Run {run}: caught up in {seconds:.0f} s':44} Idle, median  Busy, median  Longest  Count")
            for name, values in busy.items():
                figures = f"{median(idle[name]):12.2f} {median(values):13.2f} {max(values):8.2f} {len(values):6}"
                print(f"  {name:42} {figures}", flush=True)
            slowest = max(
                slowest, *(max(values) for name, values in busy.items() if name.startswith(("call", "cancel")))
            )
    print(f"The slowest call or cancellation took {slowest:.2f} s. The limit is {LIMIT_SECONDS} s.")
    sys.exit(slowest > LIMIT_SECONDS)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
