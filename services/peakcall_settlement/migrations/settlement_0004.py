"""The ledger, with the invoices that were kept inside statements; and the amount of a dispute's resolution."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "settlement_0004"
down_revision = "settlement_0003"
depends_on = "runtime_0002"

_KEY = sa.Text(collation="C")

_COPY_INVOICES = """
    INSERT INTO ledger (id, source, kind, reference, participant, program, payee, currency, amount, description,
                        dated, due_on, statement_id, version, payee_place, payee_percent, "by", at)
    SELECT 'x' || left(md5(source), 16), source,
           CASE WHEN is_true_up THEN 'true_up'
                WHEN CAST(invoice ->> 'amount' AS numeric) < 0 THEN 'debt'
                ELSE 'invoice' END,
           invoice ->> 'number', participant, program, share ->> 'name', 'USD', CAST(share ->> 'amount' AS numeric),
           'Statement ' || statement_id || ', version ' || version,
           CAST(invoice ->> 'dated' AS date), CAST(invoice ->> 'due_on' AS date), statement_id, version,
           place, CAST(share ->> 'percent' AS numeric),
           coalesce(last_step ->> 'by', 'peakcall'), coalesce(CAST(last_step ->> 'at' AS timestamptz), computed_at)
    FROM (SELECT v.statement_id, v.version, v.invoice, v.computed_at, v.steps -> -1 AS last_step,
                 s.participant, s.program,
                 row_number() OVER (PARTITION BY v.statement_id ORDER BY v.version) > 1 AS is_true_up
          FROM statement_versions v JOIN statements s ON s.id = v.statement_id
          WHERE v.invoice IS NOT NULL) AS invoiced,
         json_array_elements(invoice -> 'payees') WITH ORDINALITY AS shares (share, place),
         concat('statement/', statement_id, '/', version, '#', place) AS source
    ORDER BY invoice ->> 'number', place
"""

_FIND_RESOLUTIONS_AMOUNTS = """
    UPDATE disputes d SET adjustment = (
        SELECT a.amount FROM adjustments a
        WHERE a.statement_id = d.statement_id AND a.reason = d.resolution AND a."by" = d.resolved_by AND a.at >= d.at
        ORDER BY a.seq LIMIT 1)
"""


def upgrade() -> None:
    op.create_table(
        "ledger",
        sa.Column("id", _KEY, primary_key=True),
        sa.Column("seq", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("source", _KEY, nullable=False, unique=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("reference", _KEY, nullable=False, index=True),
        sa.Column("participant", _KEY, nullable=False, index=True),
        sa.Column("program", sa.Text(), nullable=False),
        sa.Column("payee", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("amount", sa.Numeric(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("dated", sa.Date(), nullable=False),
        sa.Column("due_on", sa.Date()),
        sa.Column("statement_id", _KEY, index=True),
        sa.Column("version", sa.Integer()),
        sa.Column("payee_place", sa.Integer()),
        sa.Column("payee_percent", sa.Numeric()),
        sa.Column("reverses", _KEY, unique=True),
        sa.Column("by", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("request", JSONB()),
    )
    op.create_table(
        "fee_versions", sa.Column("id", _KEY, primary_key=True), sa.Column("version", sa.Integer(), nullable=False)
    )
    op.execute("""
        CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_ARGV[0]; END $$
    """)
    op.execute("""
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger
        EXECUTE FUNCTION refuse_change('The ledger is append-only. Reverse a row with another.')
    """)
    # A replica of the release before could otherwise write an invoice that the ledger never sees.
    op.execute("""
        CREATE TRIGGER invoices_moved BEFORE UPDATE OF invoice ON statement_versions
        EXECUTE FUNCTION refuse_change('Invoices are written to the ledger. Upgrade this replica.')
    """)
    op.execute(_COPY_INVOICES)
    op.execute("INSERT INTO republishing (name) VALUES ('balances') ON CONFLICT (name) DO UPDATE SET after = ''")

    op.add_column("disputes", sa.Column("adjustment", sa.Numeric()))
    op.execute(_FIND_RESOLUTIONS_AMOUNTS)
