import pytest
from google.protobuf import message_factory

from peakcall_contracts.parts import join, split
from peakcall_contracts.topics import TOPICS
from peakcall_contracts.v1.events_pb2 import EventRevised, SetPointsScheduled

HOMES = [f"home-{number:015}" for number in range(100_000)]
EVENT = EventRevised(id="peak", revision=2, status="cancelled", recipients=[{"participant": "hearth", "sites": HOMES}])


def parts_of(message):
    return split("id", message.DESCRIPTOR.full_name, message.SerializeToString())


def test_parts_give_the_message_back_in_any_order_but_only_all_together():
    first, second, third = parts_of(EVENT)
    assert EventRevised.FromString(join([third, first, second, first])) == EVENT
    assert (join([first, third]), join([first, first, second]), join([])) == (None, None, None)


def test_the_first_part_gives_the_message_without_its_long_lists_and_names_them():
    first = parts_of(SetPointsScheduled(signal=EVENT))[0]
    assert first.left_out == ["signal.recipients"]
    assert SetPointsScheduled.FromString(first.abridged).signal == EventRevised(
        id="peak", revision=2, status="cancelled"
    )


@pytest.mark.parametrize("size", [950_000, 950_001, 1_899_999, 32 << 20])
def test_a_payload_of_any_size_and_no_known_type_travels_in_parts_that_fit(size):
    payload = (bytes(range(251)) * (size // 251 + 1))[:size]
    parts = split("id", "peakcall.v9.Unknown", payload)
    assert max(part.ByteSize() for part in parts) < 990_000
    assert join(parts) == payload


def test_a_part_fits_when_its_data_and_its_abridged_message_are_both_at_their_largest():
    message = EventRevised(reason="r" * 31_990, program_name="n" * 1_868_000)
    first, _ = parts_of(message)
    assert (first.left_out, len(first.abridged)) == (["program_name"], 31_995)
    assert first.ByteSize() < 990_000


def test_a_reader_that_ignores_the_type_finds_no_value_in_a_part():
    part = parts_of(EVENT)[0].SerializeToString()
    for topic in TOPICS:
        for kind in topic.messages.message_types_by_name.values():
            assert message_factory.GetMessageClass(kind).FromString(part).ListFields() == [], kind.name
