"""A sandbox's stand-in for Twilio. It keeps each text and call, and reports back as Twilio would."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aiohttp
import orjson
import sqlalchemy as sa
from aiohttp import web

from peakcall_notification.channels.twilio import TwilioAccount
from peakcall_notification.tables.sandbox import SandboxMessageRow
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.service import Runtime

# Twilio's test credentials refuse these numbers, with these errors.
_REFUSED = {
    ("Messages", "+15005550001"): (21211, "The 'To' number is not a valid phone number."),
    ("Messages", "+15005550004"): (21610, "Attempt to send to unsubscribed recipient."),
    ("Messages", "+15005550009"): (21614, "The 'To' number is not a valid mobile number."),
    ("Calls", "+15005550001"): (21217, "Phone number does not appear to be valid."),
    ("Calls", "+15005550004"): (21216, "Account not allowed to call this number."),
}


async def post_signed_callback(runtime: Runtime, url: str, form: dict[str, str]) -> bytes:
    account = TwilioAccount.of(runtime.settings)
    assert account
    form = {**form, "AccountSid": account.sid}
    async with (
        aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=15), raise_for_status=True) as session,
        session.post(url, data=form, headers={"X-Twilio-Signature": account.sign(url, form.items())}) as reply,
    ):
        return await reply.read()


@asynccontextmanager
async def twilio_sink(runtime: Runtime) -> AsyncIterator[str]:
    """Run the stand-in, and yield its URL. A text is delivered at once; a call rings until someone replies to it."""
    account, reports = TwilioAccount.of(runtime.settings), set[asyncio.Task[None]]()
    assert account

    async def post_report(url: str, form: dict[str, str]) -> None:
        with suppress(aiohttp.ClientError, OSError):
            await post_signed_callback(runtime, url, form)

    def report(url: str, form: dict[str, str]) -> None:
        task = asyncio.create_task(post_report(url, form))
        reports.add(task)
        task.add_done_callback(reports.discard)

    async def create(request: web.Request) -> web.Response:
        if request.headers.get("Authorization") != account.authorization:
            return web.json_response({"code": 20003, "message": "Authenticate", "status": 401}, status=401)
        resource = request.match_info["resource"]
        form = {key: str(value) for key, value in (await request.post()).items()}
        if refusal := _REFUSED.get((resource, form["To"])):
            code, message = refusal
            return web.json_response({"code": code, "message": message, "status": 400}, status=400)
        channel, prefix = ("sms", "SM") if resource == "Messages" else ("voice", "CA")
        form["Sid"] = prefix + secrets.token_hex(16)
        async with runtime.background() as tx:
            await tx.insert(SandboxMessageRow(at=tx.now, channel=channel, to=form["To"], raw=orjson.dumps(form)))
        # A home's text asks for no report.
        if channel == "sms" and "StatusCallback" in form:
            report(form["StatusCallback"], {"MessageSid": form["Sid"], "MessageStatus": "delivered"})
        return web.json_response({"sid": form["Sid"], "status": "queued"}, status=201)

    async def cancel_call(request: web.Request) -> web.Response:
        sid = request.match_info["sid"]
        calls = sa.select(SandboxMessageRow.raw).where(SandboxMessageRow.channel == "voice")
        async with runtime.background() as tx:
            raw = await tx.first(
                calls.where(sa.func.convert_from(SandboxMessageRow.raw, "UTF8", type_=sa.Text).contains(sid))
            )
        if raw:
            report(orjson.loads(raw)["StatusCallback"], {"CallSid": sid, "CallStatus": "canceled"})
        return web.json_response({"sid": sid, "status": "canceled"})

    async def show_account(_: web.Request) -> web.Response:
        return web.json_response({"sid": account.sid, "status": "active"})

    app = web.Application()
    root = f"/2010-04-01/Accounts/{account.sid}"
    app.router.add_post(f"{root}/{{resource:Messages|Calls}}.json", create)
    app.router.add_post(f"{root}/Calls/{{sid}}.json", cancel_call)
    app.router.add_get(f"{root}.json", show_account)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await end_tasks(reports)
        await runner.cleanup()
