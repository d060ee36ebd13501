"""A stand-in for Twilio, from its documentation. Callbacks are signed by Twilio's own library."""

import base64
import json
import re
import secrets

import httpx
from twilio.request_validator import RequestValidator

from peakcall_cli.client import wait_until
from tests.support.running.receiver import Receiver

ACCOUNT, TOKEN, NUMBER = "AC" + "1" * 32, "2" * 32, "+15005550006"


def _error(status, code, message):
    return status, json.dumps({"code": code, "message": message, "status": status})


class Twilio(Receiver):
    def __init__(self):
        super().__init__(self._create)
        self.taken = []
        self.refusals = {}
        """Maps a phone number to the status, code and message with which its next requests are refused."""
        self.settings = {
            "TWILIO_URL": self.url,
            "TWILIO_ACCOUNT_SID": ACCOUNT,
            "TWILIO_AUTH_TOKEN": TOKEN,
            "TWILIO_FROM": NUMBER,
        }

    def _create(self, request):
        form = request.form
        resource = re.fullmatch(rf"/2010-04-01/Accounts/{ACCOUNT}/(Messages|Calls)\.json", request.path)
        if request.headers.get("authorization") != f"Basic {base64.b64encode(f'{ACCOUNT}:{TOKEN}'.encode()).decode()}":
            return _error(401, 20003, "Authenticate")
        if not resource:
            return _error(404, 20404, "The requested resource was not found")
        if request.headers["content-type"] != "application/x-www-form-urlencoded" or "To" not in form:
            return _error(400, 21604, "A 'To' phone number is required.")
        if form.get("From") != NUMBER:
            return _error(400, 21606, "The 'From' phone number is not yours.")
        if len(form.get("Body", "")) > 1600:
            return _error(400, 21617, "The message body exceeds the 1600 character limit.")
        if not 1 <= int(form.get("ValidityPeriod", 1)) <= 36_000:
            return _error(400, 21626, "Invalid ValidityPeriod")
        if self.refusals.get(form["To"]):
            return _error(*self.refusals[form["To"]].pop(0))
        form["Sid"] = ("SM" if resource[1] == "Messages" else "CA") + secrets.token_hex(16)
        self.taken.append(form)
        return 201, json.dumps({"sid": form["Sid"], "status": "queued"})

    def sent(self, to, field):
        """Waits for the first text (`Body`) or call (`Twiml`) to the number `to`."""
        return wait_until(to, lambda: next((f for f in self.taken if f["To"] == to and field in f), None))

    def call_back(self, url, token=TOKEN, **form):
        # A fragment holds settings for Twilio's own client, and is not signed.
        form["AccountSid"], url = ACCOUNT, url.partition("#")[0]
        signature = RequestValidator(token).compute_signature(url, form)
        return httpx.post(url, data=form, headers={"X-Twilio-Signature": signature}, trust_env=False)
