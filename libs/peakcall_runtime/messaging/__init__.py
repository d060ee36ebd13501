"""Messages between services: the outbox, the Kafka connection, and the inbox."""
