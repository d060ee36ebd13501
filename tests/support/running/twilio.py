"""A stand-in for Twilio, from its documentation. Callbacks are signed by Twilio's own library."""

import base64
import json
import math
import re
import secrets
import time

import httpx
from twilio.request_validator import RequestValidator

from peakcall_cli.client import wait_until
from tests.support.running.receiver import Receiver

ACCOUNT, TOKEN, NUMBER, SERVICE = "AC" + "1" * 32, "2" * 32, "+15005550006", "MG" + "3" * 32
_OPT_OUT_WORDS = {"STOP", "STOPALL", "UNSUBSCRIBE", "CANCEL", "END", "QUIT", "REVOKE", "OPTOUT"}
_OPT_IN_WORDS = {"START", "YES", "UNSTOP"}


def _error(status, code, message):
    return status, json.dumps({"code": code, "message": message, "status": status})


def _segments(body):
    alone, as_part = (160, 153) if body.isascii() else (70, 67)
    return 1 if len(body) <= alone else math.ceil(len(body) / as_part)


class Twilio(Receiver):
    """A number sends one segment and one call a second, and queues the rest.

    Each form in `taken` has the seconds that it `queued_for`, and a `status`: `queued`, or `canceled` for a call that
    was cancelled in time, or `failed` for a text that outlived its ValidityPeriod.
    """

    def __init__(self):
        super().__init__(self._answer)
        self.taken, self.unsubscribed = [], set()
        self.free_at = {"Messages": 0, "Calls": 0}
        """When each queue will be empty. A test moves this ahead, as the account's other traffic would."""
        self.refusals = {}
        """Maps a phone number to the status, code and message with which its next requests are refused."""
        self.settings = {
            "TWILIO_URL": self.url,
            "TWILIO_ACCOUNT_SID": ACCOUNT,
            "TWILIO_AUTH_TOKEN": TOKEN,
            "TWILIO_FROM": NUMBER,
        }

    def _answer(self, request):
        if request.headers.get("authorization") != f"Basic {base64.b64encode(f'{ACCOUNT}:{TOKEN}'.encode()).decode()}":
            return _error(401, 20003, "Authenticate")
        path = request.path.removeprefix(f"/2010-04-01/Accounts/{ACCOUNT}").removesuffix(".json")
        if path == "":
            return 200, json.dumps({"sid": ACCOUNT, "status": "active"})
        if path in ("/Messages", "/Calls"):
            return self._create(path[1:], request)
        calls = [form for form in self.taken if path == f"/Calls/{form['Sid']}"]
        return self._update_call(calls[0], request.form) if calls else _error(404, 20404, "Not found")

    def _create(self, resource, request):
        form, is_text = request.form, resource == "Messages"
        if request.headers["content-type"] != "application/x-www-form-urlencoded" or "To" not in form:
            return _error(400, 21604, "A 'To' phone number is required.")
        if is_text and form.get("MessagingServiceSid", SERVICE) != SERVICE:
            return _error(400, 21701, "The Messaging Service does not exist")
        if form.get("From", NUMBER if is_text and "MessagingServiceSid" in form else None) != NUMBER:
            return _error(400, 21606, "The 'From' phone number is not yours.")
        if len(form.get("Body", "")) > 1600:
            return _error(400, 21617, "The message body exceeds the 1600 character limit.")
        if not 1 <= int(form.get("ValidityPeriod", 1)) <= 36_000:
            return _error(400, 21626, "Invalid ValidityPeriod")
        if is_text and form["To"] in self.unsubscribed:
            return _error(400, 21610, "Attempt to send to unsubscribed recipient")
        if self.refusals.get(form["To"]):
            return _error(*self.refusals[form["To"]].pop(0))
        now = time.monotonic()
        leaves_at = max(self.free_at[resource], now)
        self.free_at[resource] = leaves_at + (_segments(form["Body"]) if is_text else 1)
        is_expired = leaves_at - now > int(form.get("ValidityPeriod", 36_000))
        form |= {"Sid": ("SM" if is_text else "CA") + secrets.token_hex(16), "leaves_at": leaves_at}
        self.taken.append(form | {"queued_for": leaves_at - now, "status": "failed" if is_expired else "queued"})
        return 201, json.dumps({"sid": form["Sid"], "status": "queued"})

    def _update_call(self, call, form):
        if form.get("Status") != "canceled" or time.monotonic() > call["leaves_at"] + int(call["Timeout"]):
            return _error(400, 21220, "Call is not in-progress. Cannot redirect.")
        call["status"] = "canceled"
        self.call_back(call["StatusCallback"], CallSid=call["Sid"], CallStatus="canceled")
        return 200, json.dumps({"sid": call["Sid"], "status": "canceled"})

    def sent(self, to, field):
        """Waits for the first text (`Body`) or call (`Twiml`) to the number `to`."""
        return wait_until(to, lambda: next((f for f in self.taken if f["To"] == to and field in f), None))

    def text_in(self, public_url, phone, body):
        """A person texts the account's number. Twilio acts on its own keywords, and passes on every text."""
        if (word := re.sub(r"\s", "", body).upper()) in _OPT_OUT_WORDS:
            self.unsubscribed.add(phone)
        elif word in _OPT_IN_WORDS:
            self.unsubscribed.discard(phone)
        return self.call_back(f"{public_url}/twilio/sms", From=phone, To=NUMBER, Body=body)

    def call_back(self, url, token=TOKEN, **form):
        # A fragment holds settings for Twilio's own client, and is not signed.
        form["AccountSid"], url = ACCOUNT, url.partition("#")[0]
        signature = RequestValidator(token).compute_signature(url, form)
        return httpx.post(url, data=form, headers={"X-Twilio-Signature": signature}, trust_env=False)
