import re

import pytest
import yaml

from peakcall_contracts.topics import TOPICS
from scripts.documents import ROOT, documents


def test_the_committed_documents_and_reply_models_are_current():
    stale = [path.name for path, text in documents().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "Run: python -m scripts.documents"


@pytest.mark.parametrize("topic", TOPICS, ids=lambda topic: topic.subject)
def test_asyncapi_gives_every_field_of_every_message_on_a_topic(topic):
    document = yaml.load((ROOT / "docs" / "asyncapi.yaml").read_bytes(), yaml.CSafeLoader)
    channel = document["channels"][topic.subject]
    assert channel["address"].format(prefix="peakcall") == topic.name()
    assert channel["messages"].keys() == {*topic.message_names, "MessagePart"}
    for name, message in topic.messages.message_types_by_name.items():
        schema = document["components"]["messages"][name]["payload"]["schema"]
        for field in message.fields:
            assert re.search(rf" {field.name} = {field.number}\b", schema), field.full_name
            if (kind := field.message_type) and not kind.full_name.startswith("google.protobuf."):
                # A schema stands alone, so it must define each type that it uses. A map's entry is implied.
                assert kind.GetOptions().map_entry or f"message {kind.name} {{" in schema, field.full_name


def test_every_path_that_the_docs_name_exists():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    named = {
        path
        for page in pages
        for path in re.findall(r"`((?:libs|services|tests|proto|scripts)/[\w./]+)`", page.read_text())
    }
    assert "libs/peakcall_rules/notice/deadlines.py" in named
    assert [path for path in sorted(named) if not (ROOT / path).exists()] == []
