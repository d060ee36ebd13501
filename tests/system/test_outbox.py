from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from tests.support.running.stacks import query


def test_outboxes_empty_once_every_reader_has_applied_them(sandbox):
    union = " UNION ALL ".join(f"SELECT FROM {name}.outbox" for name in SERVICES)
    with sandbox.client() as api:
        api.post("/participants", {"name": "Anyone", "contacts": []})
    assert wait_until("empty outboxes", lambda: not query(sandbox, union))


def test_a_message_of_three_megabytes_arrives_whole_and_leaves_the_outbox(world):
    participant = world.enroll("a").participant
    letter = LetterWritten(participant=participant, subject="News", body="A long letter.\n" * 200_000)
    insert = """INSERT INTO market.outbox (id, topic, key, type, payload, occurred_at)
        VALUES (gen_random_uuid(), 'letters', $1, 'peakcall.v1.LetterWritten', $2, now())"""
    query(world.stack, insert, participant, letter.SerializeToString())
    assert world.mail(f"primary@{participant}.example.com")[0]["body"].count("A long letter.") == 200_000
    assert wait_until("an empty outbox", lambda: not query(world.stack, "SELECT FROM market.outbox"))
