"""A simulated VEN, which registers, polls, and gives its fleet's answer to each event."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from ssl import SSLContext
from typing import Any

import aiohttp

from peakcall_runtime.web.creates import new_id
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node, read_request
from peakcall_vtn.oadr2.writing import envelope, write

_TIMEOUT = aiohttp.ClientTimeout(total=30)


@dataclass
class Fleet:
    """The settings that a fleet's VENs share, and the counts of what they have done."""

    url: str
    answer: str | None
    poll_seconds: float | None
    tls: SSLContext
    on_event: Callable[[dict[str, Any]], None]
    on_error: Callable[[str], None]
    """The fleet calls this the first time that each error occurs."""
    registered: int = 0
    polls: int = 0
    answers: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    reply_seconds: list[float] = field(default_factory=list)


class VtnError(Exception):
    """The VTN could not be reached, or refused a request."""


class SimulatedVen:
    def __init__(self, fleet: Fleet, token: str | None) -> None:
        self._fleet = fleet
        self._headers = {"Content-Type": "application/xml"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"
        self._id: str | None = None
        self._registration_id: str | None = None
        self._poll_request = b""
        self._poll_seconds = fleet.poll_seconds or 10
        self._seen: set[tuple[str, str]] = set()

    async def run(self, delay: float) -> None:
        """Polls until canceled. Returns early if the VEN cannot register, or if the VTN cancels its registration."""
        await asyncio.sleep(delay)
        connector = aiohttp.TCPConnector(ssl=self._fleet.tls, keepalive_timeout=60)
        async with aiohttp.ClientSession(connector=connector, headers=self._headers, timeout=_TIMEOUT) as self._http:
            while True:
                began = time.monotonic()
                try:
                    await self._poll_until_empty()
                except (VtnError, RefusalError) as error:
                    self._fleet.errors[str(error)] += 1
                    if self._fleet.errors[str(error)] == 1:
                        self._fleet.on_error(str(error))
                if self._registration_id is None:
                    return
                await asyncio.sleep(began + self._poll_seconds - time.monotonic())

    async def _poll_until_empty(self) -> None:
        if self._registration_id is None:
            await self._register()
            self._fleet.registered += 1
        while self._registration_id:
            reply = await self._post("OadrPoll", self._poll_request)
            self._fleet.polls += 1
            if reply.name == "oadrDistributeEvent":
                await self._answer(reply)
            elif reply.name == "oadrRequestReregistration":
                await self._register()
            elif reply.name == "oadrCancelPartyRegistration":
                await self._send("EiRegisterParty", "oadrCanceledPartyRegistration", reply.request_id)
                self._registration_id = None
            else:
                return

    async def _register(self) -> None:
        kind = {"profile_name": "2.0b", "transport_name": "simpleHttp", "http_pull_model": True}
        plain = {"report_only": False, "xml_signature": False, "ven_name": "peakcall ven"}
        reply = await self._send("EiRegisterParty", "oadrCreatePartyRegistration", new_id(), **kind, **plain)
        self._id, self._registration_id = reply.require("venID"), reply.require("registrationID")
        self._poll_request = envelope(write("oadrPoll", "", ven_id=self._id))
        if not self._fleet.poll_seconds and (asked := reply.length("oadrRequestedOadrPollFreq")):
            self._poll_seconds = asked.total_seconds()

    async def _answer(self, reply: Node) -> None:
        responses = []
        for event in reply.all("eiEvent"):
            key = event.require("eventID"), event.require("modificationNumber")
            if key not in self._seen:
                self._seen.add(key)
                self._fleet.on_event({"ven_id": self._id, **_event_summary(event), "answer": self._fleet.answer})
            about = {"event_id": key[0], "modification_number": key[1], "opt_type": self._fleet.answer}
            responses.append({"response_code": 200, "request_id": reply.request_id, **about})
        if responses and self._fleet.answer:
            await self._send("EiEvent", "oadrCreatedEvent", reply.request_id, event_responses=responses)
            self._fleet.answers += len(responses)

    async def _send(self, service: str, name: str, request_id: str, **values: Any) -> Node:
        message = write(name, request_id, ven_id=self._id, registration_id=self._registration_id, **values)
        return await self._post(service, envelope(message))

    async def _post(self, service: str, body: bytes) -> Node:
        began = time.monotonic()
        try:
            async with self._http.post(f"{self._fleet.url}/{service}", data=body, allow_redirects=False) as response:
                content = await response.read()
            reply = read_request(content)
        except (aiohttp.ClientError, TimeoutError) as error:
            raise VtnError(f"The VTN cannot be reached: {str(error) or 'there was no reply in 30 s'}.") from None
        except RefusalError:
            raise VtnError(
                f"HTTP {response.status}, and no OpenADR. Is this the VTN's port, and not the API's?"
            ) from None
        self._fleet.reply_seconds.append(time.monotonic() - began)
        if not reply.is_success:
            raise VtnError(f"{service}: {reply.text('responseCode')} {reply.text('responseDescription')}")
        return reply


def _event_summary(event: Node) -> dict[str, Any]:
    [period], length = event.all("eiActivePeriod"), event.length("duration")
    levels = {
        signal.require("signalName"): signal.all("signalPayload")[0].real("value")
        for signal in event.all("eiEventSignal")
    }
    start = period.time("dtstart")
    return {
        "event_id": event.require("eventID"),
        "modification": event.number("modificationNumber"),
        "status": event.require("eventStatus"),
        "start": start,
        "end": start + length if start and length else None,
        "signals": levels,
    }
