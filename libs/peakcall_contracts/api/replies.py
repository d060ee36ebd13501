"""The models of the API's replies.

Do not edit: `python -m scripts.documents` writes this file from the OpenAPI document.
"""

from __future__ import annotations

from datetime import date as date_aliased
from datetime import datetime
from typing import Any

from pydantic import Field

from peakcall_contracts.api.base import Reply


class Absence(Reply):
    start: datetime
    end: datetime
    program: str


class AcknowledgementFinding(Reply):
    code: str
    message: str


class Activity(Reply):
    id: int
    type: str
    at: datetime
    data: dict[str, Any]


class ActivityPage(Reply):
    items: list[Activity]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)
    last_id: int


class AddressResult(Reply):
    channel: str
    address: str
    outcome: str
    detail: str
    at: datetime | None


class AdjustmentResult(Reply):
    kind: str
    raw: float
    value: float
    capped: bool


class Answer(Reply):
    answer: str
    revision: int
    channel: str
    address: str
    at: datetime


class Application(Reply):
    site: str
    customer: str
    account_number: str | None = None
    pod_id: str | None = None
    address: str | None = None
    state: str | None = None
    utility: str | None = None
    email: str | None = None
    phone: str | None = None
    customer_class: str = "commercial"
    area: str | None = None
    feeder: str | None = None
    node: str | None = None
    rate_class: str | None = None
    load_serving_entity: str | None = None
    sub_lap: str | None = None
    starts_on: date_aliased | None = None
    vintage_year: int | None = None
    aggregation: int = 1
    technology: str = "curtailment"
    baseline: str | None = None
    pledged_kw: float | None = None
    meter_minutes: int | None = None
    data_source: str = "site"
    other_programs: list[str] = Field(default_factory=list)
    pays_efficiency_fund: bool | None = None
    data_authorized: bool | None = None
    agreement_signed: bool | None = None
    payee: str | None = None
    customer_percent: str | None = None
    generator_fuel: str | None = None
    generator_kw: float | None = None
    nameplate_kw: float | None = None
    manufacturer: str | None = None
    model_year: int | None = None
    serial_number: str | None = None
    engine: str | None = None
    nox_lb_per_mwh: str | None = None
    nox_certified: bool | None = None
    permit: str | None = None
    floor_area_sqft: float | None = None
    thermostats: int = 1
    controls: str | None = None
    income: float | None = None
    latitude: float | None = None


class Asset(Reply):
    site: str
    program: str
    participant: str
    utility: str
    area: str
    kw: float


class AssetBid(Reply):
    competition: str
    windows: list[str] = Field(default_factory=list)
    assets: list[str] = Field(default_factory=list)
    kw: float
    rate: str


class AuditEntry(Reply):
    at: datetime
    event_id: str
    what: str
    offset_f: float | None
    set_point_f: float | None = None
    channel: str | None = None
    by: str | None = None
    status: str | None = None
    sent_at: datetime | None = None
    detail: str = ""


class Backup(Reply):
    id: str
    taken_at: datetime
    location: str | None
    recorded_by: str


class Balance(Reply):
    participant: str
    payee: str
    currency: str
    owed_to_participant: str
    owed_by_participant: str
    balance: str


class Bid(Reply):
    start: datetime
    end: datetime
    kw: float
    price: str


class BidOutcome(Reply):
    is_awarded: bool
    code: str
    reason: str


class CapacityTest(Reply):
    event_id: str
    at: datetime
    kw: float | None


class CaughtMessage(Reply):
    id: int
    channel: str
    at: datetime
    to: str
    subject: str = ""
    body: str
    calendar: str | None = None


class Change(Reply):
    at: datetime
    by: str
    role: str
    credential: str
    service: str
    action: str
    method: str
    path: str
    subject: str
    outcome: str


class Charge(Reply):
    percent: float


class CheckResult(Reply):
    code: str
    status: str
    message: str
    fix: str | None = None
    page: str | None = None


class CheckupItem(Reply):
    code: str
    status: str
    message: str
    fix: str | None = None
    page: str | None = None
    services: list[str]


class ClockReading(Reply):
    now: datetime


class Commitment(Reply):
    on: date_aliased
    committed_kw: float
    qualified_kw: float | None = None


class ComparedReading(Reply):
    start: datetime
    end: datetime
    kwh: float | None
    other_kwh: float | None


class Comparison(Reply):
    trait: str
    population: float
    sample: float
    p_value: float
    is_biased: bool


class CompetitionBid(Reply):
    id: str
    participant: str
    submitted_at: datetime
    status: str
    reason: str | None = None
    offer: str | None = None
    bid: AssetBid | None
    etag: str


class Contact(Reply):
    name: str
    role: str
    email: str
    phone: str | None = None
    webhook_url: str | None = None
    channels: list[str] | None = None
    fallback_channels: list[str] | None = None


class ContactChannel(Reply):
    channel: str
    address: str
    is_fallback: bool
    state: str
    last_success_at: datetime | None = None
    last_failure_at: datetime | None = None
    last_failure: str | None = None
    stopped_at: datetime | None = None


class ContactPhone(Reply):
    name: str
    role: str
    phone: str


class Correction(Reply):
    meter: str
    start: datetime
    end: datetime
    old_kwh: float
    new_kwh: float
    known_at: datetime
    upload_id: str | None


class Credential(Reply):
    id: str
    name: str
    role: str
    participant: str | None
    revoked_at: datetime | None
    expires_at: datetime | None


class DayInDoubt(Reply):
    start: datetime
    end: datetime
    kwh: float
    record_kwh: float | None


class DeclaredDay(Reply):
    date: date_aliased
    reason: str = "excluded"
    sites: list[str] | None = None
    id: str
    program: str | None = None


class DeliveryAttempt(Reply):
    at: datetime
    revision: int
    channel: str
    address: str
    purpose: str
    about: str
    outcome: str
    detail: str


class Deviation(Reply):
    message: str
    at: datetime


class Dispute(Reply):
    id: str
    version: int
    line: str
    reason: str
    by: str
    at: datetime
    resolution: str | None
    resolved_by: str | None
    adjustment: str | None


class Draw(Reply):
    id: str
    stratum: str
    seed: str | None
    sites: list[str]
    by: str
    at: datetime


class DuplicateAccount(Reply):
    account_number: str
    site: str
    enrollment: str
    other_site: str
    other_enrollment: str
    first_day: date_aliased
    last_day: date_aliased | None


class EnrolledSite(Reply):
    id: str
    pledged_kw: float = 0
    baseline: str | None = None
    missing_data_fault: str = "participant"
    generator_site: str | None = None
    sampled: bool = False
    sampled_on: date_aliased | None = None
    stratum: str | None = None
    technology: str | None = None
    joined_on: date_aliased | None = None
    left_on: date_aliased | None = None
    out_of_market_on: date_aliased | None = None


class Escalation(Reply):
    at: datetime
    revision: int
    step: str


class EventTotal(Reply):
    id: str
    start: str
    committed_kw: float = 0
    performance_kw: float = 0


class Fanned(Reply):
    purpose: str
    channel: str
    status: str
    homes: int


class Fee(Reply):
    id: str
    participant: str
    contract: str | None
    kind: str
    amount: str
    outstanding: str
    arithmetic: str
    kw: float | None
    from_day: date_aliased | None
    due_on: date_aliased
    status: str
    paid_on: date_aliased | None = None
    offset_against: str | None = None
    replaced_by: str | None = None
    etag: str


class Figures(Reply):
    baseline_kw: float | None
    load_kw: float | None
    performance_kw: float | None


class FlagView(Reply):
    site: str
    meter: str
    start: datetime
    end: datetime
    code: str
    message: str
    upload_id: str | None = None


class Freshness(Reply):
    site: str
    participant: str
    metered_until: datetime | None
    telemetry_until: datetime | None
    age_minutes: float | None
    received_at: datetime | None


class GivenAnswer(Reply):
    at: datetime
    revision: int
    channel: str
    address: str
    about: str
    answer: str


class Heard(Reply):
    text: str


class HoldUp(Reply):
    topic: str
    parked: int
    deferred: int
    since: datetime
    holds_up: str


class HourCompared(Reply):
    start: datetime
    ours: Figures
    theirs: Figures
    agrees: bool


class HourlyBid(Reply):
    resource: str
    market: str
    start: datetime
    kw: float
    price: str
    submitted_at: datetime


class IngestFinding(Reply):
    code: str
    message: str


class IngestHoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class Invitation(Reply):
    participant: str
    at: datetime


class IssuedToken(Reply):
    id: str
    token: str
    expires_at: datetime | None


class Judgment(Reply):
    rule: str
    deadline: datetime
    from_revision: int
    told_at: datetime | None
    verdict: str


class LedgerEntry(Reply):
    id: str
    source: str
    kind: str
    reference: str
    participant: str
    program: str
    payee: str
    currency: str
    amount: str
    outstanding: str
    description: str
    dated: date_aliased
    due_on: date_aliased | None
    statement: str | None
    version: int | None
    reverses: str | None
    reversed_by: str | None
    by: str
    at: datetime
    etag: str


class Line(Reply):
    kind: str
    amount: str
    arithmetic: str


class LoadStep(Reply):
    start: datetime
    baseline_kw: float
    load_kw: float
    sites: int


class LotView(Reply):
    program: str
    area: str | None
    max_kw: int | None
    ceiling: str | None


class Mapping(Reply):
    id: str
    sender: str
    source: str
    site: str
    meter: str


class MappingPage(Reply):
    items: list[Mapping]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class MarketFinding(Reply):
    code: str
    message: str


class MarketHoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class MarketRefusal(Reply):
    code: str
    detail: str
    violations: list[MarketFinding] = Field(default_factory=list)


class MayStillShed(Reply):
    participants: int = 0
    committed_kw: float = 0
    event_id: str
    program: str
    kind: str
    change: str
    until: datetime


class MayStillShedPage(Reply):
    items: list[MayStillShed]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class Me(Reply):
    name: str
    role: str
    participant: str | None
    now: datetime
    sandbox: bool


class MeterSummary(Reply):
    id: str
    site: str
    meter: str | None
    interval_minutes: int
    intervals: int
    missing_intervals: int
    first_start: str
    last_end: str
    import_kwh: float
    export_kwh: float


class MeterSummaryPage(Reply):
    items: list[MeterSummary]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class Milestone(Reply):
    state: str
    due_by: datetime
    at: datetime | None
    channel: str | None


class Missed(Reply):
    cause: str
    amount: str
    explanation: str


class MissingInterval(Reply):
    site: str
    start: datetime
    end: datetime


class MonthsNetBenefits(Reply):
    on_peak: str
    off_peak: str
    month: str


class MonthsNetBenefitsPage(Reply):
    items: list[MonthsNetBenefits]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class Networks(Reply):
    networks: list[str]


class News(Reply):
    revision: int
    change: str
    state: str
    told_at: datetime | None
    told_by: list[str]


class Nomination(Reply):
    month: str
    kw: float
    asked_kw: float
    qualified_kw: float | None


class Notice(Reply):
    revision: int
    participant: str | None
    name: str
    purpose: str
    channel: str
    address: str
    status: str
    attempts: int
    sent_at: datetime | None
    detail: str


class NotificationFinding(Reply):
    code: str
    message: str


class NotificationHoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class Outage(Reply):
    start: datetime
    end: datetime
    missed: list[str]


class OutagePage(Reply):
    items: list[Outage]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class ParkedMessage(Reply):
    id: str
    topic: str
    type: str
    error: str
    parked_at: datetime
    set_aside_by: str | None
    waits_for: str | None
    is_unsent: bool
    holds_up: str


class Part(Reply):
    start: datetime
    end: datetime
    kw: str
    price: str | None


class Payee(Reply):
    name: str
    percent: str = "100"


class Period(Reply):
    start: date_aliased
    end: date_aliased


class PlacedBids(Reply):
    items: list[CompetitionBid]
    next: str | None = None
    warnings: list[MarketFinding]


class Point(Reply):
    r_id: str
    resource: str
    reading_type: str
    quantity: str | None
    factor: float


class Preview(Reply):
    channel: str
    subject: str | None
    text: str


class PreviewPage(Reply):
    items: list[Preview]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class Prices(Reply):
    award_kw: str | list[str] | None = None
    day_ahead_price: str | list[str] | None = None
    real_time_price: str | list[str] | None = None
    loss_factor: str | list[str] | None = None


class Procurement(Reply):
    id: str
    name: str
    utility: str
    vintage_year: int
    closes_at: datetime
    status: str
    benefit_per_kw: str | None
    lots: list[LotView]
    etag: str


class ProcurementPage(Reply):
    items: list[Procurement]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class ProgramView(Reply):
    id: str
    name: str
    utility: str
    timezone: str
    version: str
    file: str


class Progress(Reply):
    bid_days: list[date_aliased]
    days_needed: int
    award_hours: int
    hours_needed: int
    days_still_open: int
    is_met: bool
    can_be_met_by_bids: bool


class ProposedBid(Reply):
    program: str
    aggregation: int
    kw: int
    rate: str
    years: int
    vintage_year: int | None = None


class Qualification(Reply):
    decided_by: str | None = None
    decided_at: datetime | None = None
    reason: str | None = None
    id: str
    participant: str
    utility: str
    status: str
    submitted_at: datetime
    paid_by: str | None
    forms: dict[str, str]
    etag: str


class RawMessage(Reply):
    at: datetime
    name: str
    request: str
    reply: str


class Reachability(Reply):
    participant: str
    committed_kw: float
    result: str
    addresses: list[AddressResult]


class ReachabilityPage(Reply):
    items: list[Reachability]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class ReachableContact(Reply):
    name: str
    role: str
    email: str
    phone: str | None
    channels: list[ContactChannel]


class Reached(Reply):
    participant: str
    name: str
    committed_kw: float


class Refund(Reply):
    decided_by: str | None = None
    decided_at: datetime | None = None
    reason: str | None = None
    id: str
    participant: str
    site: str
    meter: str
    enrollment: str
    cost: str
    amount: str
    status: str
    etag: str


class RegistryFinding(Reply):
    code: str
    message: str


class ReliefSoFar(Reply):
    enrollment: str
    committed_kw: float
    relief_kw: float
    baseline_kw: float
    load_kw: float
    share_of_commitment: float | None
    sites: int
    sites_reporting: int
    readings_through: datetime | None
    steps: list[LoadStep]


class Replayed(Reply):
    applied: int
    still_failing: int
    not_tried: int


class Republishing(Reply):
    status: str
    started_by: str | None
    started_at: datetime
    finished_at: datetime | None
    done: int
    total: int


class Resent(Reply):
    messages: int
    participants: int


class ResourceView(Reply):
    id: str
    participant: str
    program: str
    residential: bool
    needs: list[str]
    qualified_kw: float | None
    capacity_tests: list[CapacityTest]
    nominations: list[Nomination]
    etag: str


class ResourceViewPage(Reply):
    items: list[ResourceView]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class ResumedAddress(Reply):
    was_stopped: bool
    warnings: list[NotificationFinding]


class ReviewDecision(Reply):
    verdict: str
    by: str
    at: datetime
    reason: str | None


class Revision(Reply):
    revision: int
    change: str
    status: str
    start: datetime
    end: datetime
    at: datetime
    by: str
    reason: str | None


class RevisionPage(Reply):
    items: list[Revision]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class Run(Reply):
    meter: str
    start: datetime
    end: datetime
    interval_minutes: int
    method: str
    source_days: list[date_aliased]
    on_event_day: bool
    kwh: list[float]


class SampleReading(Reply):
    meter: str
    start: datetime
    kwh: float


class SeasonTotal(Reply):
    program: str
    season: Period
    total: str
    invoiced: str
    to_invoice: str
    outstanding: str
    missed: str
    lines: dict[str, str]
    statements: dict[str, int]
    events: list[EventTotal]


class Sender(Reply):
    id: str
    options: dict[str, Any]


class SenderPage(Reply):
    items: list[Sender]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class ServiceChecks(Reply):
    system_id: str
    began_at: datetime
    ended_at: datetime
    checks: list[CheckResult]


class ServiceWindow(Reply):
    start: str
    end: str
    id: str
    days: list[str]


class SettlementFinding(Reply):
    code: str
    message: str


class SettlementHoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class SettlementParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class SettlementRefusal(Reply):
    code: str
    detail: str
    violations: list[SettlementFinding] = Field(default_factory=list)


class SettlementStep(Reply):
    status: str
    by: str
    at: datetime
    accepted_doubts: list[SettlementFinding] = Field(default_factory=list)


class Share(Reply):
    name: str
    percent: str
    amount: str


class Shutdown(Reply):
    id: str
    site: str
    dates: list[date_aliased]
    reported_at: datetime


class ShutdownPage(Reply):
    items: list[Shutdown]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class SignInLink(Reply):
    url: str
    expires_at: datetime


class Site(Reply):
    id: str
    participant: str
    name: str
    area: str | None = None
    feeder: str | None = None
    node: str | None = None
    rate_class: str | None = None
    account_number: str | None = None
    address: str | None = None
    load_serving_entity: str | None = None
    sub_lap: str | None = None
    email: str | None = None
    phone: str | None = None
    controls: str | None = None


class SiteBrief(Reply):
    id: str
    status: str
    baseline: str
    performance_kw: float


class SiteBriefPage(Reply):
    items: list[SiteBrief]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class SiteMeter(Reply):
    site: str
    meter: str
    status: str
    role: str | None
    replaces: str | None
    in_service_from: datetime | None
    in_service_until: datetime | None
    counts_from: datetime | None
    first_start: datetime | None
    last_end: datetime | None


class SiteMeters(Reply):
    items: list[SiteMeter]
    next: str | None = None
    etag: str


class SitePage(Reply):
    items: list[Site]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class SiteResult(Reply):
    id: str
    performance_kw: float
    status: str
    baseline: str
    baseline_days: list[date_aliased]
    skipped_days: dict[str, str]
    adjustment: AdjustmentResult | None
    baseline_kw: list[float | None]
    load_kw: list[float | None]
    fit: dict[str, float | None] | None
    warnings: list[SettlementFinding]


class Span(Reply):
    start: datetime
    end: datetime


class StateTotal(Reply):
    participants: int = 0
    committed_kw: float = 0


class Step(Reply):
    start: datetime
    end: datetime
    kwh: float | None
    kw: float | None
    coverage: float
    sources: list[str]
    from_participant: bool = False


class StepPage(Reply):
    items: list[Step]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class StoredPrice(Reply):
    start: datetime
    end: datetime
    sub_lap: str
    name: str
    value: str


class StoredPricePage(Reply):
    items: list[StoredPrice]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class Stratum(Reply):
    id: str
    participant: str
    program: str
    name: str
    homes: int
    waiting: int
    sampled: int
    planning_kw: float
    sample_size: int | None
    tested_at: datetime | None
    gained: int
    lost: int
    needs: str
    to_draw: int


class StratumPage(Reply):
    items: list[Stratum]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class StratumResult(Reply):
    stratum: str
    homes: int
    sampled: int
    mean_kw: float
    relief_kw: float
    low_kw: float
    high_kw: float


class TakenBids(Reply):
    items: list[HourlyBid]
    next: str | None = None
    warnings: list[MarketFinding]


class Template(Reply):
    channel: str
    text: str
    built_in: bool
    etag: str


class TemplatePage(Reply):
    items: list[Template]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class TestMessage(Reply):
    id: int
    channel: str
    to: str
    status: str
    attempts: int
    detail: str
    at: datetime


class TestMessagePage(Reply):
    items: list[TestMessage]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class ThermostatRun(Reply):
    participant: str
    mode: str
    step: str
    homes: int
    messages: list[Fanned]
    overridden_homes: int
    override_share: float
    expected_override_share: float
    opted_out_homes: int
    opt_out_share: float
    expected_opt_out_share: float


class ThermostatRunPage(Reply):
    items: list[ThermostatRun]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class Totals(Reply):
    participants: int = 0
    committed_kw: float = 0
    event_id: str
    revision: int
    states: dict[str, StateTotal]
    may_still_shed: StateTotal
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class Transfer(Reply):
    id: str
    contract: str
    participant: str
    recipient: str
    status: str
    kw: float
    from_day: date_aliased
    sites: list[str]
    new_contract: str | None
    etag: str


class TransferPage(Reply):
    items: list[Transfer]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class TrueUp(Reply):
    against_version: int
    amount: str
    changes: list[SettlementFinding]


class Understood(Reply):
    part: str | None
    format: str
    layout: str
    columns: dict[str, str]
    unit: str
    stamps: str
    timezone: str
    header_line: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    other_rows: int = 0


class UnknownMeter(Reply):
    sender: str
    source: str
    first_start: datetime
    last_end: datetime
    upload_id: str


class UnknownMeterPage(Reply):
    items: list[UnknownMeter]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class UploadError(Reply):
    code: str
    message: str
    line: int | None
    column: str | None
    part: str | None


class UploadWithdrawal(Reply):
    withdrawn: bool
    by: str
    at: datetime
    reason: str | None


class User(Reply):
    id: str
    email: str
    name: str
    role: str
    participant: str | None
    disabled: bool
    signed_in_at: datetime | None
    etag: str


class UserPage(Reply):
    items: list[User]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class VenCounts(Reply):
    total: int = 0
    silent: int = 0


class VenView(Reply):
    ven_id: str
    name: str
    participant: str
    protocol: str | None
    registered: bool
    expires_at: datetime | None
    last_contact: datetime | None
    silent: bool
    absences: list[Absence]
    deviation: str | None
    deviations: list[Deviation]
    order: str | None
    fingerprint: str | None
    signs: bool
    load_dispatch: bool
    silent_minutes: float | None
    unmapped_resources: list[str]


class Verdict(Reply):
    is_awarded: bool
    code: str
    reason: str
    benefit: str
    cost: str
    ratio: str


class Version(Reply):
    revision: int
    change: str
    start: datetime
    revised_at: datetime
    notice_deadline: datetime | None
    confirm_by: datetime | None


class VtnFinding(Reply):
    code: str
    message: str


class VtnHoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[VtnFinding] = Field(default_factory=list)


class VtnParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[VtnFinding] = Field(default_factory=list)


class VtnRefusal(Reply):
    code: str
    detail: str
    violations: list[VtnFinding] = Field(default_factory=list)


class Webhook(Reply):
    url: str
    secret: str


class WebhookPage(Reply):
    items: list[Webhook]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class WebhookRotation(Reply):
    rotated_at: datetime | None
    rotated_by: str | None
    overlap_until: datetime | None
    etag: str


class Window(Reply):
    start: str
    end: str


class Acknowledgement(Reply):
    participant: str
    name: str
    state: str
    revision: int
    committed_kw: float
    answer_by: datetime
    delivered_at: datetime | None
    delivered_by: list[str]
    news: News
    may_still_shed: bool
    phones: list[ContactPhone]
    last_answer: Answer | None
    cancellation_received: bool
    escalated_to: str | None
    start: Milestone | None
    stop: Milestone | None
    etag: str


class AcknowledgementHoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class AcknowledgementPage(Reply):
    items: list[Acknowledgement]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class AcknowledgementParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class ApplicationBatch(Reply):
    id: str
    participant: str
    program: str
    statuses: dict[str, int]
    warnings: list[RegistryFinding]
    etag: str


class ApplicationView(Reply):
    decided_by: str | None = None
    decided_at: datetime | None = None
    reason: str | None = None
    id: str
    batch: str | None
    participant: str
    program: str
    status: str
    applied_on: date_aliased
    first_day: date_aliased
    enrollment: str | None = None
    form: Application
    warnings: list[RegistryFinding]
    etag: str


class ApplicationViewPage(Reply):
    items: list[ApplicationView]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class AssetPage(Reply):
    items: list[Asset]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class AuditEntryPage(Reply):
    items: list[AuditEntry]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class BackupPage(Reply):
    items: list[Backup]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class BalancePage(Reply):
    items: list[Balance]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class BiasReport(Reply):
    stratum: str
    homes: int
    sampled: int
    share_of_homes: float
    share_of_sample: float
    traits: list[Comparison]
    is_biased: bool


class CaughtMessagePage(Reply):
    items: list[CaughtMessage]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class ChangePage(Reply):
    items: list[Change]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class ChannelHealth(Reply):
    channel: str
    state: str
    down_since: datetime | None
    last_success_at: datetime | None
    last_failure_at: datetime | None
    last_failure: str | None
    waiting: int
    units_per_minute: float | None
    warning: NotificationFinding | None


class ChannelHealthPage(Reply):
    items: list[ChannelHealth]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class Checkup(Reply):
    ok: bool
    began_at: datetime
    ended_at: datetime
    checks: list[CheckupItem]


class ComparedReadingPage(Reply):
    items: list[ComparedReading]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class Competition(Reply):
    program: str
    name: str
    utility: str
    area: str
    capacity_kw: float
    period: Period
    service_windows: list[ServiceWindow]
    expected_dispatches: int
    min_run_minutes: int
    guide_price: str | None = None
    opens_at: datetime
    closes_at: datetime
    id: str
    status: str
    etag: str


class CompetitionBidPage(Reply):
    items: list[CompetitionBid]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class CompetitionPage(Reply):
    items: list[Competition]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class ContractSeason(Reply):
    enrollment: str
    period: Period
    committed_kw: float


class CorrectionPage(Reply):
    items: list[Correction]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class CredentialPage(Reply):
    items: list[Credential]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class DeclaredDayPage(Reply):
    items: list[DeclaredDay]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class DrawPage(Reply):
    items: list[Draw]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class DuplicateAccountPage(Reply):
    items: list[DuplicateAccount]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class EnrolledSitePage(Reply):
    items: list[EnrolledSite]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class EnrollmentView(Reply):
    id: str
    committed_kw: float
    rate: str | None = None
    technology: str = "curtailment"
    enrolled_on: date_aliased | None = None
    withdrawn_on: date_aliased | None = None
    sites: list[EnrolledSite]
    commitments: list[Commitment] = Field(default_factory=list)
    service_windows: list[ServiceWindow] = Field(default_factory=list)
    min_run_minutes: int | None = None
    payees: list[Payee] = Field(default_factory=list)
    call_window: Window | None = None
    control_sites: list[str] = Field(default_factory=list)
    residential: bool = False
    participating_since: date_aliased | None = None
    qualified_kw: float | None = None
    loss_factor: str | None = None
    bids: list[Bid] = Field(default_factory=list)
    participant: str
    program: str
    period: Period
    rolls_over: bool = False
    paperwork: list[str] = Field(default_factory=list)
    applied_on: date_aliased | None = None
    series: str
    site_count: int
    origin: str
    version: int
    warnings: list[RegistryFinding]
    etag: str


class EnrollmentViewPage(Reply):
    items: list[EnrollmentView]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class EventCheck(Reply):
    allowed: bool
    violations: list[NotificationFinding]
    warnings: list[NotificationFinding]
    deadline: datetime | None
    confirm_by: datetime | None
    earliest: Span | None
    participants: int
    committed_kw: float
    largest: list[Reached]


class EventCompared(Reply):
    id: str
    agrees: bool
    causes: list[SettlementFinding]
    hours: list[HourCompared]
    make_whole: str
    arithmetic: str


class EventResult(Reply):
    id: str
    kind: str
    start: datetime
    end: datetime
    committed_kw: float
    performance_kw: float
    figures: dict[str, str]
    hours: list[datetime]
    baseline_kw: list[float]
    load_kw: list[float]
    sites: list[SiteResult]
    strata: list[StratumResult]


class EventView(Reply):
    id: str
    program: str
    kind: str
    status: str
    revision: int
    start: datetime
    end: datetime
    called_at: datetime
    notice_deadline: datetime | None
    confirm_by: datetime | None
    enrollments: list[str]
    sites: list[str] | None
    committed_kw: float
    change: str
    notify_at: datetime
    prices: Prices
    linked_to: str | None
    linked_event: str | None
    offers_linked_call: bool
    reason: str | None
    late: bool
    left_out: list[str]
    warnings: list[NotificationFinding]
    etag: str


class EventViewPage(Reply):
    items: list[EventView]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class FeePage(Reply):
    items: list[Fee]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class FlagViewPage(Reply):
    items: list[FlagView]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class ForecastView(Reply):
    id: str
    program: str
    date: date_aliased
    forecast_mw: str
    season_peak_mw: str
    share: float
    advisory: str
    event: str | None
    call: Span | None
    call_by: datetime | None


class ForecastViewPage(Reply):
    items: list[ForecastView]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class FreshnessPage(Reply):
    items: list[Freshness]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class HoldUpPage(Reply):
    items: list[HoldUp]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class HourlyBidPage(Reply):
    items: list[HourlyBid]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class IngestParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class IngestPreview(Reply):
    errors: list[UploadError] = Field(default_factory=list)
    warnings: list[IngestFinding] = Field(default_factory=list)
    understood: list[Understood] = Field(default_factory=list)
    meter_count: int = 0
    meters: list[MeterSummary] = Field(default_factory=list)
    status: str
    sites: dict[str, str | None] = Field(default_factory=dict)
    readings: list[SampleReading] = Field(default_factory=list)
    flags: list[FlagView] = Field(default_factory=list)


class InvitationPage(Reply):
    items: list[Invitation]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class Invoice(Reply):
    number: str
    dated: date_aliased
    due_on: date_aliased
    amount: str
    invoiced_before: str
    payees: list[Share]


class IssuedVen(Reply):
    id: str
    token: str
    expires_at: datetime | None
    ven_id: str
    warnings: list[RegistryFinding]


class JudgedBid(Reply):
    proposal: str
    participant: str
    bid: ProposedBid
    verdict: Verdict


class JudgedBidPage(Reply):
    items: list[JudgedBid]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class LedgerEntryPage(Reply):
    items: list[LedgerEntry]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class LinkedCall(Reply):
    program: str | None
    place: dict[str, list[str]] | None
    only_if_asked: bool
    participants: int
    committed_kw: float
    warnings: list[NotificationFinding]


class MarketOperation(Reply):
    id: str
    url: str
    kind: str
    subject: str
    status: str
    waits_for: str
    result_url: str
    refusal: MarketRefusal | None
    warnings: list[MarketFinding]
    participant: str | None
    by: str | None
    started_at: datetime
    finished_at: datetime | None


class MarketOperationPage(Reply):
    items: list[MarketOperation]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class MarketParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class MissingData(Reply):
    site: str
    enrollment: str
    participant: str
    event_id: str
    cause: str
    kw_at_stake: float
    missing_minutes: int
    intervals: list[MissingInterval]


class MissingDataPage(Reply):
    items: list[MissingData]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class NoticePage(Reply):
    items: list[Notice]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class NotificationParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class OfferedContract(Reply):
    id: str
    program: str
    period: Period
    kw: float
    rate: str
    aggregation: int | None = None
    area: str | None = None
    enrollments: list[str] = Field(default_factory=list)


class OfferedReport(Reply):
    specifier: str
    name: str
    status: str
    period_seconds: float
    last_report: datetime | None
    points: list[Point]


class Owed(Reply):
    amount: str
    direction: str
    invoiced_before: str
    due_on: date_aliased | None
    payees: list[Share]
    outstanding: str | None


class ParkedMessagePage(Reply):
    items: list[ParkedMessage]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class Participant(Reply):
    id: str
    name: str
    contacts: list[Contact]
    barred_for: str | None
    warnings: list[RegistryFinding]
    etag: str


class ParticipantPage(Reply):
    items: list[Participant]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class ParticipantReachability(Reply):
    participant: str
    name: str
    state: str
    contacts: list[ReachableContact]
    vens: VenCounts


class ParticipantReachabilityPage(Reply):
    items: list[ParticipantReachability]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class ProgramViewPage(Reply):
    items: list[ProgramView]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class Proof(Reply):
    event_id: str
    program: str
    program_name: str
    kind: str
    status: str
    timezone: str
    start: datetime
    end: datetime
    participant: str
    participant_name: str
    committed_kw: float
    as_of: datetime
    deadline: datetime | None
    verdict: str
    rule_met: bool | None
    news: News
    may_still_shed: bool
    first_delivery: DeliveryAttempt | None
    first_answer: GivenAnswer | None
    rules: list[Judgment]
    revisions: list[Version]
    attempts: list[DeliveryAttempt]
    answers: list[GivenAnswer]
    escalations: list[Escalation]


class ProofPage(Reply):
    items: list[Proof]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class Proposal(Reply):
    id: str
    participant: str
    submitted_at: datetime
    receipt: str
    bids: list[ProposedBid] | None
    outcomes: list[BidOutcome] | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class ProposalPage(Reply):
    items: list[Proposal]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class PublishedKind(Reply):
    id: str
    topic: str
    type: str
    republishing: Republishing | None


class PublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class QualificationPage(Reply):
    items: list[Qualification]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class RawMessagePage(Reply):
    items: list[RawMessage]
    next: str | None = None
    warnings: list[VtnFinding] = Field(default_factory=list)


class ReadingsReview(Reply):
    id: str
    version: int
    site: str
    meter: str
    cause: str
    status: str
    counts: bool
    summary: str
    start: datetime
    end: datetime
    upload_id: str | None
    days: list[DayInDoubt] = Field(default_factory=list)
    decisions: list[ReviewDecision] = Field(default_factory=list)
    etag: str


class ReadingsReviewPage(Reply):
    items: list[ReadingsReview]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class ReconciliationView(Reply):
    agrees: bool
    make_whole: str
    events: list[EventCompared]
    warnings: list[SettlementFinding]
    id: str
    version: int
    source: str
    by: str
    at: datetime


class ReconciliationViewPage(Reply):
    items: list[ReconciliationView]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class RefundPage(Reply):
    items: list[Refund]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class Refusal(Reply):
    code: str
    detail: str
    violations: list[RegistryFinding] = Field(default_factory=list)


class ReliefSoFarPage(Reply):
    items: list[ReliefSoFar]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class ResourceMonth(Reply):
    resource: str
    month: str
    nomination_kw: float | None
    qualified_kw: float | None
    is_outside_market: bool
    requirement: Progress
    operation: MarketOperation | None = None
    etag: str


class SeasonTotalPage(Reply):
    items: list[SeasonTotal]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class SettlementOperation(Reply):
    id: str
    url: str
    kind: str
    subject: str
    status: str
    waits_for: str
    result_url: str
    refusal: SettlementRefusal | None
    warnings: list[SettlementFinding]
    participant: str | None
    by: str | None
    started_at: datetime
    finished_at: datetime | None


class SettlementOperationPage(Reply):
    items: list[SettlementOperation]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class SettlementPublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class StatementView(Reply):
    enrollment: str
    program: str
    program_version: str
    period: Period
    committed_kw: float
    total: str
    due_on: date_aliased
    lines: list[Line]
    payees: list[Share]
    missed: list[Missed]
    events: list[EventResult]
    warnings: list[SettlementFinding]
    id: str
    etag: str
    participant: str
    status: str
    doubts: list[SettlementFinding]
    version: int
    latest_version: int
    issued_version: int | None
    computed_at: datetime
    trace_ids: dict[str, str]
    steps: list[SettlementStep]
    true_up: TrueUp | None
    disputes: list[Dispute]
    invoice: Invoice | None
    owed: Owed


class StatementViewPage(Reply):
    items: list[StatementView]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class Upload(Reply):
    errors: list[UploadError] = Field(default_factory=list)
    warnings: list[IngestFinding] = Field(default_factory=list)
    understood: list[Understood] = Field(default_factory=list)
    meter_count: int = 0
    meters: list[MeterSummary] = Field(default_factory=list)
    id: str
    status: str
    via: str
    sender: str
    filename: str
    bytes: int
    received_at: datetime
    withdrawn: bool = False
    withdrawals: list[UploadWithdrawal] = Field(default_factory=list)


class UploadPage(Reply):
    items: list[Upload]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class VenDetails(Reply):
    ven_id: str
    name: str
    participant: str
    protocol: str | None
    registered: bool
    expires_at: datetime | None
    last_contact: datetime | None
    silent: bool
    absences: list[Absence]
    deviation: str | None
    deviations: list[Deviation]
    order: str | None
    fingerprint: str | None
    signs: bool
    load_dispatch: bool
    silent_minutes: float | None
    unmapped_resources: list[str]
    resources: dict[str, str]
    reports: list[OfferedReport]
    etag: str


class VenViewPage(Reply):
    items: list[VenView]
    next: str | None = None
    warnings: list[VtnFinding] = Field(default_factory=list)


class VtnOperation(Reply):
    id: str
    url: str
    kind: str
    subject: str
    status: str
    waits_for: str
    result_url: str
    refusal: VtnRefusal | None
    warnings: list[VtnFinding]
    participant: str | None
    by: str | None
    started_at: datetime
    finished_at: datetime | None


class VtnOperationPage(Reply):
    items: list[VtnOperation]
    next: str | None = None
    warnings: list[VtnFinding] = Field(default_factory=list)


class VtnPublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[VtnFinding] = Field(default_factory=list)


class AcknowledgementPublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[AcknowledgementFinding] = Field(default_factory=list)


class Award(Reply):
    id: str
    resource: str
    market: str
    start: datetime
    end: datetime
    parts: list[Part]
    status: str
    refusal: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)
    operation: MarketOperation | None = None


class AwardPage(Reply):
    items: list[Award]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class Contract(Reply):
    id: str
    participant: str
    program: str
    source: str
    vintage_year: int
    aggregation: int | None
    area: str | None
    kw: float
    rate: str
    seasons: list[ContractSeason]
    etag: str


class ContractPage(Reply):
    items: list[Contract]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class Estimate(Reply):
    id: str
    site: str
    status: str
    runs: list[Run]
    proposed_by: str
    proposed_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    operation: SettlementOperation | None = None
    etag: str


class EstimatePage(Reply):
    items: list[Estimate]
    next: str | None = None
    warnings: list[SettlementFinding] = Field(default_factory=list)


class IngestPublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[IngestFinding] = Field(default_factory=list)


class MarketPublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class NotificationPublishedKindPage(Reply):
    items: list[PublishedKind]
    next: str | None = None
    warnings: list[NotificationFinding] = Field(default_factory=list)


class Offer(Reply):
    id: str
    participant: str
    source: str
    status: str
    accept_by: datetime
    answered_at: datetime | None
    contracts: list[OfferedContract]
    operation: MarketOperation | None = None
    etag: str


class OfferPage(Reply):
    items: list[Offer]
    next: str | None = None
    warnings: list[MarketFinding] = Field(default_factory=list)


class Operation(Reply):
    id: str
    url: str
    kind: str
    subject: str
    status: str
    waits_for: str
    result_url: str
    refusal: Refusal | None
    warnings: list[RegistryFinding]
    participant: str | None
    by: str | None
    started_at: datetime
    finished_at: datetime | None


class OperationPage(Reply):
    items: list[Operation]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class StatementPage(Reply):
    items: list[StatementView]
    next: str | None = None
    warnings: list[SettlementFinding]
    current: bool


class TakenAwards(Reply):
    items: list[Award]
    next: str | None = None
    warnings: list[MarketFinding]


class TakenPrices(Reply):
    values: int
    priced: list[str]
    cleared: list[Award]
    warnings: list[MarketFinding]


class VarianceTestView(Reply):
    id: str
    stratum: str
    month: str
    at: datetime
    status: str
    sample_size: int | None
    homes: int | None
    hours: int | None
    remarks: list[str]
    operation: Operation | None = None


class VarianceTestViewPage(Reply):
    items: list[VarianceTestView]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)


class MonthlySampleReport(Reply):
    month: str
    stratum: Stratum
    added: list[str]
    removed: list[str]
    drawn: list[str]
    tests: list[VarianceTestView]
    bias: BiasReport


class MonthlySampleReportPage(Reply):
    items: list[MonthlySampleReport]
    next: str | None = None
    warnings: list[RegistryFinding] = Field(default_factory=list)
