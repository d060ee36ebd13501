"""One request for a page: who it is from, and how to answer it."""

import base64
import secrets
from collections import Counter
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

import orjson
from fastapi import Depends, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from peakcall_console.directory import unavailable
from peakcall_console.web import guards
from peakcall_console.web.api import Api, Item, url
from peakcall_console.web.console import Console
from peakcall_console.web.menu import menu
from peakcall_console.web.templates import TEMPLATES
from peakcall_rules.basics.documents import parse_document
from peakcall_rules.programs.program import Program, parse_program
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import bearer_token
from peakcall_runtime.web.http import API

T = TypeVar("T")
MOST_FLASHED = 5
"""Warnings that fit in a cookie."""


@lru_cache(maxsize=200)
def _parsed(text: str) -> Program:
    return parse_program(parse_document(text.encode(), "program.yaml"))


class Visit:
    me: Item
    now: datetime

    def __init__(self, request: Request) -> None:
        self.request, self.query = request, request.query_params
        self.console: Console = request.app.state.console
        self._bearer = bearer_token(request.headers.get("authorization", ""))
        self.token = self._bearer or self.cookie("session")
        self._guest = self.cookie("guest") or secrets.token_urlsafe(24)
        self.api = Api(self.console, self.token if self.token.isascii() and self.token.isprintable() else "")
        self.me, self.programs = {}, dict[str, Program]()
        self.zone = self.console.settings.timezone or ZoneInfo("UTC")
        self.outages: list[str] = []

    async def identify(self) -> None:
        self.me = await self._ask_who()
        self.now = datetime.fromisoformat(self.me["now"])
        await self.console.directory.learn()
        # Events can be called and watched while the registry is away.
        if files := await self.attempt(
            "Programs", self.console.recent("programs", 10, lambda: self.api.items("/programs"))
        ):
            self.programs = {each["id"]: _parsed(each["file"]) for each in files}
            [(commonest, _)] = Counter(each.zone for each in self.programs.values()).most_common(1)
            self.zone = self.console.settings.timezone or commonest

    async def _ask_who(self) -> Item:
        for service in (services := ["notification", "acknowledgement", "registry"]):
            try:
                return dict((await self.api.open(service, "GET", f"{API}/me", timeout=4)).json())
            except Problem as problem:
                if problem.status_code != 503:
                    raise
        raise unavailable(services)

    async def attempt(self, what: str, work: Awaitable[T]) -> T | None:
        """For a part that the page can do without. The page says that it is missing."""
        try:
            return await work
        except TimeoutError:
            self.outages.append(f"{what}: still being worked out.")
        except Problem as problem:
            if problem.status_code < 500:
                raise
            self.outages.append(f"{what}: {problem.detail}")
        return None

    def cookie(self, purpose: str) -> str:
        return self.request.cookies.get(self.console.cookie_name(purpose), "")

    @property
    def participant(self) -> str | None:
        return self.me.get("participant")

    @property
    def here(self) -> str:
        scope = self.request.scope
        return str((scope["raw_path"] + b"?" + scope["query_string"]).decode(errors="replace").removesuffix("?"))

    def link_here(self, **changes: object) -> str:
        return self.here.partition("?")[0] + url("", **{**self.query, **changes})

    def may(self, method: str, template: str) -> bool:
        """By the API's own rule for the route, so that a page offers only what would be allowed."""
        return self.me.get("role") in self.console.directory.roles.get((method, API + template), ())

    def zone_of(self, program_id: str | None) -> ZoneInfo:
        return self.programs[program_id].zone if program_id in self.programs else self.zone

    def name_of(self, program_id: str) -> str:
        return self.programs[program_id].name if program_id in self.programs else program_id

    @property
    def _form_secret(self) -> str:
        return self.token if self.me else self._guest

    @property
    def form_token(self) -> str:
        return guards.form_token(self._form_secret)

    def check_form(self, shown: object) -> None:
        """No other site can make a browser send a bearer header, so that needs no check."""
        if not (self._bearer and self.me):
            guards.check_form(self.request, self._form_secret, shown)

    def render(self, template: str, status: int = 200, **values: Any) -> Response:
        flash, is_page = list[str](), "x-fragment" not in self.request.headers
        with suppress(ValueError):
            flash = orjson.loads(base64.urlsafe_b64decode(self.cookie("flash") + "==")) if is_page else []
        frame = {"visit": self, "menu": menu(self.may, self.participant) if self.me else [], "flash": flash}
        response = HTMLResponse(TEMPLATES.get_template(template).render(frame | values), status, guards.PAGE_HEADERS)
        if flash:
            guards.set_cookie(self.console, response, "flash", "")
        if not self.me:
            guards.set_cookie(self.console, response, "guest", self._guest)
        return response

    def page(self, title: str, *blocks: object, status: int = 200, **head: Any) -> Response:
        """`head` may have `trail`, `lead`, `state`, `buttons` and `is_live`."""
        return self.render("page.html", status, title=title, blocks=[each for each in blocks if each], **head)

    def go(self, path: str | None, done: str = "", warnings: Sequence[Item] = ()) -> Response:
        """The next page shows `done` and the warnings, once."""
        response = RedirectResponse(guards.own_path(path), 303, guards.PAGE_HEADERS)
        notes = [done, *(each["message"].encode()[:400].decode(errors="ignore") for each in warnings[-MOST_FLASHED:])]
        if done:
            packed = base64.urlsafe_b64encode(orjson.dumps(notes)).decode().rstrip("=")
            guards.set_cookie(self.console, response, "flash", packed, 60)
        return response


async def _signed_in(request: Request) -> Visit:
    request.state.visit = visit = Visit(request)
    await visit.identify()
    return visit


async def _guest(request: Request) -> Visit:
    return Visit(request)


SignedIn = Annotated[Visit, Depends(_signed_in)]
Guest = Annotated[Visit, Depends(_guest)]
