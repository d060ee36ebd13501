"""The kinds of record that the market owns and publishes."""

from peakcall_contracts.v1.market_pb2 import BidsRecorded, NominationRecorded
from peakcall_market.wholesale.bids.day_ahead import publish_bids_again
from peakcall_market.wholesale.resources.nominations import publish_nomination
from peakcall_market.wholesale.tables import BidVersionRow, NominationRow
from peakcall_runtime.copies.published import Published

PUBLISHED = [
    Published.from_rows("nominations", NominationRecorded, NominationRow.resource, publish_nomination, at_once=20),
    Published("bids", BidsRecorded, BidVersionRow.id, publish_bids_again, at_once=1),
]
