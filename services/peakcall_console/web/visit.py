"""One request for a page: who it is from, and how to answer it."""

import asyncio
import base64
import secrets
from collections import Counter
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

import orjson
from fastapi import Depends, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from peakcall_console.directory import unavailable
from peakcall_console.web import security
from peakcall_console.web.api import ApiClient, url
from peakcall_console.web.blocks import Block, HasMessage, Notes
from peakcall_console.web.console import Console
from peakcall_console.web.menu import menu
from peakcall_console.web.templates import TEMPLATES
from peakcall_contracts.api import routes
from peakcall_contracts.api.base import Route
from peakcall_contracts.api.replies import Me
from peakcall_rules.basics.documents import parse_document
from peakcall_rules.programs.program import Program, parse_program
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import bearer_token
from peakcall_runtime.web.http import API, READING_METHODS
from peakcall_runtime.web.outages import DATABASE, DISK_FULL, Outcome, full_database_disk, outage

T = TypeVar("T")
Trail = Sequence[tuple[str, str]]
"""The breadcrumbs above a page's title, each as its text and its address."""

MOST_FLASHED_WARNINGS = 5
"""How many warnings fit in the cookie that carries them to the next page."""
_FLASHED_WARNING_BYTES = 400
_SERVICES_ASKED_WHO = ["notification", "acknowledgement", "registry"]
_ASK_NEXT_SECONDS = 0.75
_STALE = "This page may be out of date, since a service has not heard the latest from the others."


@lru_cache(maxsize=200)
def _parse_program_file(text: str) -> Program:
    return parse_program(parse_document(text.encode(), "program.yaml"))


async def _first_answer(asked: Sequence[asyncio.Task[T]], seconds: float | None) -> T | None:
    """The first answer that is not a 503. None if there is none in time, or none to come."""
    with suppress(TimeoutError):
        for next_done in asyncio.as_completed(asked, timeout=seconds):
            try:
                return await next_done
            except Problem as problem:
                if problem.status_code != 503:
                    raise
    return None


class Visit:
    now: datetime
    """The system's time, which in a sandbox is not this computer's. `identify` sets it."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.query = request.query_params
        self.console: Console = request.app.state.console
        self._bearer_token = bearer_token(request.headers.get("authorization", ""))
        self._guest_secret = self.cookie("guest") or secrets.token_urlsafe(24)
        self.token = self._bearer_token or self.cookie("session")
        self.api = ApiClient(self.console, self.token if self.token.isascii() and self.token.isprintable() else "")
        self.is_signed_in = False
        self.user_name = ""
        self.role = ""
        self.participant: str | None = None
        self.programs: dict[str, Program] = {}
        self.zone: ZoneInfo = self.console.settings.timezone or ZoneInfo("UTC")
        self._outages: list[str] = []

    async def identify(self) -> None:
        """Learns whose token the visit has, the time, and the programs. A bad token raises a 401 `Problem`."""
        me = await self._fetch_me()
        self.is_signed_in = True
        self.user_name, self.role, self.participant, self.now = me.name, me.role, me.participant, me.now
        await self.console.directory.learn()
        # Events can be called and watched while the registry is away.
        programs = await self.if_available(
            "Programs", self.console.cache.get("programs", 10, lambda: self.api.items(routes.LIST_PROGRAMS))
        )
        if programs:
            self.programs = {program.id: _parse_program_file(program.file) for program in programs}
            [(commonest_zone, _)] = Counter(program.zone for program in self.programs.values()).most_common(1)
            self.zone = self.console.settings.timezone or commonest_zone

    async def _fetch_me(self) -> Me:
        """Any service can say. While the first is slow, the next is asked too, so that their waits do not add up."""
        asked: list[asyncio.Task[Me]] = []
        try:
            for service in _SERVICES_ASKED_WHO:
                asked.append(asyncio.create_task(self.api.get_from(service, routes.GET_ME)))
                if me := await _first_answer(asked, _ASK_NEXT_SECONDS):
                    return me
            if me := await _first_answer(asked, None):
                return me
        finally:
            for task in asked:
                task.cancel()
                task.add_done_callback(lambda done: done.cancelled() or done.exception())
        outcome: Outcome | None = None if self.request.method in READING_METHODS else "not_stored"
        refusals = [error.body for task in asked if isinstance(error := task.exception(), Problem)]
        if any(refusal.code == DISK_FULL for refusal in refusals):
            raise full_database_disk(outcome)
        if any(getattr(refusal, "part", None) == DATABASE for refusal in refusals):
            raise outage("The database does not answer.", DATABASE, outcome)
        raise unavailable(_SERVICES_ASKED_WHO, outcome)

    async def if_available(self, part_name: str, work: Awaitable[T]) -> T | None:
        """Awaits a part that the page can do without. If its service is slow or fails, the page says so."""
        try:
            return await work
        except TimeoutError:
            self._outages.append(f"{part_name}: still being worked out.")
        except Problem as problem:
            if problem.status_code < 500:
                raise
            self._outages.append(f"{part_name}: {problem.detail}")
        return None

    def cookie(self, purpose: str) -> str:
        return self.request.cookies.get(self.console.cookie_name(purpose), "")

    @property
    def address(self) -> str:
        """The path and query of this request, as they were sent."""
        scope = self.request.scope
        return str((scope["raw_path"] + b"?" + scope["query_string"]).decode(errors="replace").removesuffix("?"))

    @property
    def path(self) -> str:
        return self.address.partition("?")[0]

    def address_with(self, **changes: object) -> str:
        """Gives this page's address with some query values changed. None removes a value."""
        return self.path + url("", **{**self.query, **changes})

    @property
    def is_from_script(self) -> bool:
        """Says whether `console.js` made the request, to update a page that is already open."""
        return "x-fragment" in self.request.headers

    def may(self, route: Route[object]) -> bool:
        """Applies the API's own rule for the route, so that a page offers only what would be allowed."""
        return self.role in self.console.directory.roles.get((route.method, API + route.path), ())

    def program_zone(self, program_id: str | None) -> ZoneInfo:
        return self.programs[program_id].zone if program_id in self.programs else self.zone

    def program_name(self, program_id: str) -> str:
        return self.programs[program_id].name if program_id in self.programs else program_id

    @property
    def _form_secret(self) -> str:
        return self.token if self.is_signed_in else self._guest_secret

    @property
    def form_token(self) -> str:
        return security.form_token(self._form_secret)

    def check_form(self, sent_token: object) -> None:
        """A request with a bearer header needs no check, since no other site can make a browser send one."""
        if not (self._bearer_token and self.is_signed_in):
            security.check_form(self.request, self._form_secret, sent_token)

    def page(
        self,
        title: str,
        *blocks: Block | None,
        status: int = 200,
        trail: Trail = (),
        lead: object = None,
        state: str = "",
        buttons: Sequence[object] = (),
        is_live: bool = False,
    ) -> Response:
        """Answers with a whole page. `lead` is the line below the title, and a live page refreshes itself."""
        shown = [block for block in blocks if block]
        return self._render(
            "page.html",
            status,
            title=title,
            outages=Notes("warn", [*self._outages, *([_STALE] if self.api.has_stale_reply else [])]),
            blocks=shown,
            trail=trail,
            lead=lead,
            state=state,
            buttons=buttons,
            is_live=is_live,
        )

    def fragment(self, blocks: Sequence[Block | None]) -> Response:
        """Answers with blocks alone, which `console.js` puts into a page that is already open."""
        return self._render("fragment.html", 200, blocks=blocks)

    def _render(self, template: str, status: int, **values: object) -> Response:
        flash = self._read_flash()
        html = TEMPLATES.get_template(template).render(
            visit=self,
            menu=menu(self.may, self.participant) if self.is_signed_in else {},
            may_see_sandbox=self.may(routes.LIST_CAUGHT_MESSAGES),
            flash_message=flash[0] if flash else "",
            flash_warnings=Notes("warn", flash[1:]),
            **values,
        )
        response = HTMLResponse(html, status, security.PAGE_HEADERS)
        if flash:
            security.set_cookie(self.console, response, "flash", "")
        if not self.is_signed_in:
            security.set_cookie(self.console, response, "guest", self._guest_secret)
        return response

    def _read_flash(self) -> list[str]:
        """Gives the message that `redirect` left for this page, followed by its warnings."""
        flash: list[str] = []
        if not self.is_from_script:
            with suppress(ValueError):
                flash = orjson.loads(base64.urlsafe_b64decode(self.cookie("flash") + "=="))
        return flash

    def redirect(self, path: str | None, message: str = "", warnings: Sequence[HasMessage] = ()) -> Response:
        """If there is a message, the next page shows it and the last few warnings, once."""
        response = RedirectResponse(security.local_path(path), 303, security.PAGE_HEADERS)
        if message:
            shortened = [
                warning.message.encode()[:_FLASHED_WARNING_BYTES].decode(errors="ignore")
                for warning in warnings[-MOST_FLASHED_WARNINGS:]
            ]
            flash = base64.urlsafe_b64encode(orjson.dumps([message, *shortened])).decode().rstrip("=")
            security.set_cookie(self.console, response, "flash", flash, 60)
        return response


async def _signed_in(request: Request) -> Visit:
    request.state.visit = visit = Visit(request)
    await visit.identify()
    return visit


async def _guest(request: Request) -> Visit:
    return Visit(request)


SignedIn = Annotated[Visit, Depends(_signed_in)]
Guest = Annotated[Visit, Depends(_guest)]
