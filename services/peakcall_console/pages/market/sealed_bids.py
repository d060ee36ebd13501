"""What the pages of procurements and of competitions share."""

from zoneinfo import ZoneInfo

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.actions import Blocks
from peakcall_console.web.blocks import note
from peakcall_console.web.forms import Field
from peakcall_console.web.visit import Visit
from peakcall_contracts.api.replies import AssetBid, Competition, OfferedContract, Procurement, ProposedBid

TRAIL = [("Bids", "/bids")]
NONE_OPENED = "There are none. When the utility opens one, it is listed here."
KW = Field("kw", kind="number")
RATE = Field("rate", "Rate in $ per kW", "number")
ACCEPT_BY = Field("accept_by", "Offers lapse at", "moment", optional=True)


def kw_and_rate(bid: ProposedBid | AssetBid | OfferedContract) -> str:
    return f"{display.number(bid.kw)} kW at {display.money(bid.rate)}"


def closing_time(visit: Visit, market: Procurement | Competition, zone: ZoneInfo) -> Markup:
    closes_at = display.moment(market.closes_at, zone)
    if market.status in ("closed", "awarded"):
        return Markup("It closed {}.").format(closes_at)
    countdown = display.countdown(market.closes_at, visit.now)
    return Markup("It closes {}, {}. Bids are sealed until then.").format(closes_at, countdown)


def describe_bidding(_: Visit, bidding: Procurement | Competition) -> Blocks:
    return [note("plain", Markup("<b>{}</b> {}").format(bidding.name, display.badge(bidding.status)))]
