"""Show who has answered an event, and the relief so far. A viewer's token is enough.

PEAKCALL_TOKEN=... python dashboard.py URL EVENT_ID
"""

import os
import sys

import httpx

url, event_id = sys.argv[1:]
headers = {"Authorization": f"Bearer {os.environ['PEAKCALL_TOKEN']}"}

with httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=30) as api:

    def get(path, **query):
        reply = api.get(path, params=query)
        if reply.is_error:
            sys.exit(reply.json()["detail"])
        return reply.json()

    def items(path):
        page = get(path)
        yield from page["items"]
        while page["next"]:
            page = get(path, cursor=page["next"])
            yield from page["items"]

    event = get(f"/events/{event_id}")
    print(f"{event_id} is {event['status']}.")
    for answer in items(f"/events/{event_id}/acknowledgements"):
        print(f"{answer['name']}: {answer['state']}")
    if event["status"] in ("active", "completed") and event["kind"] != "communication_test":
        for relief in items(f"/events/{event_id}/relief"):
            reporting = f"{relief['sites_reporting']} of {relief['sites']} sites reporting"
            print(f"{relief['enrollment']}: {relief['relief_kw']:g} of {relief['committed_kw']:g} kW, {reporting}")
