"""Every lock that a transaction can take, in the one order in which it may take them."""

from enum import Enum, unique


@unique
class Lock(Enum):
    """A lock holds within one service. Those of one kind are taken in the order of their keys.

    A value is the name by which replicas agree on the lock, so it must not change between releases.
    """

    MIGRATIONS = "migrations"
    RELAY = "relay"
    """By lane: publishing an outbox."""

    ENROLLMENT_COPY = "enrollment_copy"
    """By enrollment: finding whether a service holds all the parts of a revision. No request needs it."""

    PORTFOLIO = "portfolio"
    """By participant: its enrollments, contracts, fees and strata, and the decisions on its applications."""
    QUALIFICATIONS = "qualifying"
    """By participant."""
    PROPOSER = "proposing"
    """By participant: its proposals in all procurements."""
    COMPETITION_BIDS = "competition_bids"
    """Placing bids, whose assets may be promised only once among competitions."""
    BIDDING = "bidding"
    """By procurement or competition: its bids, against its close and its award."""
    AWARDS = "awards"
    """Wholesale awards, and the prices that they follow."""
    RESOURCE = "resource"
    """By wholesale resource."""

    RECORD_ID = ""
    """By `table/id`: an id that is being given to a new record."""

    PARTICIPANT = "participants"
    """By participant: its name, its contacts and its bar."""
    WEBHOOK_ROTATION = "webhook_rotations"
    """By participant."""
    FIRST_ADMIN = "admin/first"
    USERS = "users"
    """Adding a user, or matching an identity to one."""
    SIGN_IN_ATTEMPTS = "sign_in_attempts"
    ALLOWED_NETWORKS = "allowed_networks"

    UPLOAD = "upload"
    """By an upload's id or fingerprint."""
    MAPPINGS = "mappings"
    TELEMETRY = "unrolled"
    """Samples, and the days that are still to be rolled up from them."""
    SITE = "site"
    """By site. In the registry: its fields, and what it is enrolled in or has applied for. In ingest: its readings."""
    ACCOUNT = "account"
    """By account number: which sites hold it in a program."""

    HEARTBEAT = "heartbeat"
    """Accounting for an outage."""
    PROGRAM = "program"
    """By program: its calls, against its rules on overlaps and limits."""
    TEMPLATE = "template"
    """By `program/channel`."""
    THERMOSTAT_RUNS = "thermostat_runs"
    HOME_MESSAGES = "home_messages"
    """The queue of messages to homes."""
    NOTICES = "notices"
    """The queue of notices. Every call needs it."""
    CHANNELS = "channels"
    """The health and the rates of channels and addresses."""

    FINGERPRINTS = "fingerprints"
    """Which VEN has which certificate."""
    OADR3_OBJECTS = "objects"
    """By the client that owns them."""
    PUSHES = "pushes"
    """The queue of OpenADR 3 notifications. Every call needs it."""

    ANSWERS = "answers"
    """By `event/participant`."""
    EVENTS = "events"
    """All that acknowledgement knows of events, and the order of its stream. Every answer needs it."""

    CHANGES = "changes"
    """Working out which statements the changed inputs reach."""
    SETTLING = "settle"
    """By enrollment."""
    LEDGER = "ledger"
    """By invoice or fee."""


ROW_LOCKS = frozenset({Lock.SITE, Lock.ACCOUNT})
"""One file can name more of these than PostgreSQL has room for advisory locks.

Each is therefore a row: `Lock.SITE` is kept in the service's table `site_locks`, whose one column is `site`.
"""
