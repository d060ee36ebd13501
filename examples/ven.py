"""An OpenADR 2.0b VEN that accepts every event, until Ctrl-C. It takes a VEN's token.

PEAKCALL_TOKEN=... python ven.py VTN_URL
"""

import asyncio
import os
import sys
from contextlib import suppress

from openleadr import OpenADRClient


async def decide(event):
    about, period = event["event_descriptor"], event["active_period"]
    simple = next(signal for signal in event["event_signals"] if signal["signal_name"] == "SIMPLE")
    # An advisory has level 0. Its confirmation comes as an update, with level 1.
    sheds = simple["intervals"][0]["signal_payload"] > 0 and about["event_status"] != "cancelled"
    action = f"shed from {period['dtstart'].isoformat()} for {period['duration']}" if sheds else "do not shed"
    print(f"{about['event_id']}: {action}", flush=True)
    return "optIn"


async def main(url):
    # openleadr has no option for a header, but sends a URL's name and password as HTTP Basic.
    with_token = url.replace("://", f"://ven:{os.environ['PEAKCALL_TOKEN']}@", 1)
    client = OpenADRClient("plant-gateway", f"{with_token}/OpenADR2/Simple/2.0b")
    client.add_handler("on_event", decide)
    client.add_handler("on_update_event", decide)
    await client.run()
    if not client.registration_id:
        sys.exit("The VTN did not register this VEN. Check the address and the token.")
    try:
        await asyncio.Event().wait()
    finally:
        await client.stop()


with suppress(KeyboardInterrupt):
    asyncio.run(main(sys.argv[1]))
