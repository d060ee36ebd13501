"""E-mail to a participant about something other than an event. The notification service sends it."""

from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_runtime.db.transaction import Transaction


def email_participant(tx: Transaction, participant: str, subject: str, *paragraphs: str, see: str) -> None:
    """`see` is the path of the console's page that shows what the e-mail is about."""
    body = "\n\n".join([*paragraphs, f"See {tx.settings.public_url.rstrip('/')}{see}"])
    tx.publish(LetterWritten(participant=participant, subject=subject, body=body), key=participant)
