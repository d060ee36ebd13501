"""The kinds of record that this service owns and publishes."""

from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised, SetPointsScheduled
from peakcall_notification.events.revisions import publish_events_again, publish_prices
from peakcall_notification.homes.signals import publish_signal
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.homes import ThermostatSignalRow
from peakcall_runtime.copies.published import Published

# An event or a signal can name many thousands, and shares its topic with live calls, so their pages are small.
PUBLISHED = [
    Published("events", EventRevised, EventRow.id, publish_events_again, at_once=1),
    Published.from_rows("prices", EventPriced, EventRow.id, publish_prices, EventRow.prices_version > 0),
    Published.from_rows(
        "set-points",
        SetPointsScheduled,
        ThermostatSignalRow.id,
        publish_signal,
        ThermostatSignalRow.message.is_not(None),
        at_once=2,
    ),
]
