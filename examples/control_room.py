"""Call an event, and confirm it if it is an advisory. It takes an operator's token.

PEAKCALL_TOKEN=... python control_room.py URL EVENT_ID PROGRAM START END
"""

import os
import sys

import httpx

url, event_id, program, start, end = sys.argv[1:]
headers = {"Authorization": f"Bearer {os.environ['PEAKCALL_TOKEN']}"}

with httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=30) as api:

    def post(path, body):
        reply = api.post(path, json=body)
        if reply.is_error:
            problem = reply.json()
            sys.exit(
                "\n".join(violation["message"] for violation in problem.get("violations", [])) or problem["detail"]
            )
        return reply.json()

    # With an id of your own, a call that timed out can be sent again, and calls nobody twice.
    event = post("/events", {"id": event_id, "program": program, "start": start, "end": end})
    if event["status"] == "advisory":
        # A control room would wait for a firmer forecast, until event["confirm_by"] at the latest.
        event = post(f"/events/{event_id}/confirm", {})

print(f"{event_id} is {event['status']}, for {event['committed_kw']:g} kW.")
for warning in event["warnings"]:
    print(f"Warning: {warning['message']}")
