"""Matching a proposal's bids to the programs on offer, and checking them."""

from collections.abc import Sequence
from decimal import Decimal

from peakcall_market.procurements.issuing import programs_on_offer
from peakcall_market.procurements.models import MAX_BIDS_IN_PROPOSAL, NewProcurement
from peakcall_rules.basics.fields import did_you_mean
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.proposals import ProposedBid, proposed_bid_reasons
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.program import Program
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.forms import refuse_mistakes


def checked_bids(catalog: Catalog, terms: NewProcurement, filled: FilledForm[ProposedBid]) -> list[ProposedBid]:
    """Return the bids as they are stored: with the program's id, the vintage year, and the rate to the cent."""
    programs = programs_on_offer(catalog, terms)
    if len(filled.rows) > MAX_BIDS_IN_PROPOSAL:
        raise invalid_field("file", f"it may hold {MAX_BIDS_IN_PROPOSAL:,} bids.")
    bids: dict[tuple[str, int], ProposedBid] = {}
    for location, bid in filled.rows:
        program = _program_named(programs, bid.program)
        if program is None:
            hint = did_you_mean(bid.program, [offered.id for offered in programs])
            filled.note(location, Reason("program", "unknown_program", f"it is not on offer. {hint}"))
            continue
        for reason in proposed_bid_reasons(program, terms.vintage_year, bid):
            filled.note(location, reason)
        if (program.id, bid.aggregation) in bids:
            filled.note(location, Reason("aggregation", "listed_twice", "each has one bid in a program."))
        bids[program.id, bid.aggregation] = bid.model_copy(
            update={"program": program.id, "vintage_year": terms.vintage_year, "rate": Decimal(f"{bid.rate:.2f}")}
        )
    refuse_mistakes(filled, "proposal_refused")
    return list(bids.values())


def sheet_defaults(catalog: Catalog, on_offer: Sequence[Program], sheet_name: str) -> dict[str, str]:
    """Return the values of a sheet's blank cells: the program that the sheet is named for, or the only one on offer."""
    # A sheet that is named for a program that is not on offer must not pass for the only program that is.
    program = _program_named(on_offer, sheet_name) or _program_named(list(catalog), sheet_name)
    if program is None and len(on_offer) == 1:
        program = on_offer[0]
    return {"program": program.id} if program else {}


def _program_named(programs: Sequence[Program], text: str) -> Program | None:
    """A program is known by its id, its name, or a word that no other program's name has, such as Auto."""
    key = as_key(text)
    exact_matches = [program for program in programs if key in (as_key(program.id), as_key(program.name))]
    matches = exact_matches or [
        program for program in programs if as_key(program.name) in key or key in map(as_key, program.name.split("-"))
    ]
    return matches[0] if len(matches) == 1 else None
