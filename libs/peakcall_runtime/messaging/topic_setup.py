"""The topics that peakcall needs on a cluster. A service creates those that are missing, where it may."""

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from peakcall_contracts.topics import TOPICS, Topic
from peakcall_runtime.config.settings import Settings

MOST_COPIES = 3
HOW_TO_MEND = "Give an administrator what `peakcall kafka-setup` prints. The services then go on by themselves."


def topic_configs(copies: int) -> dict[str, str]:
    """No size is asked for, since a broker's default limit holds any of peakcall's messages."""
    # By default, `acks="all"` is met by the leader alone once the other copies have fallen behind.
    return {"min.insync.replicas": "2"} if copies >= MOST_COPIES else {}


async def create_topics(admin: AIOKafkaAdminClient, settings: Settings) -> dict[Topic, str]:
    """Returns the topics that are still missing, each with the broker's reason for not creating it.

    Kafka hides a topic from a client that has no ACL for it, so such a topic is missing too.
    """
    existing = set(await admin.list_topics())
    wanted = {name: topic for topic in TOPICS if (name := topic.name(settings.topic_prefix)) not in existing}
    if not wanted:
        return {}
    copies = min(len((await admin.describe_cluster())["brokers"]), MOST_COPIES)
    partitions = 1 if settings.embedded_broker else settings.kafka_partitions
    requests = [NewTopic(name, partitions, copies, topic_configs=topic_configs(copies)) for name in wanted]
    return {
        wanted[name]: next(filter(None, words), for_code(code).__name__)
        for name, code, *words in (await admin.create_topics(requests)).topic_errors
        if code not in (0, TopicAlreadyExistsError.errno)
    }


def describe_missing(names: list[str]) -> str:
    return f"Kafka lacks these topics, or hides them from peakcall, which may not create them: {', '.join(names)}."
