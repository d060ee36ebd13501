"""What services say to each other: the messages, and the topics that carry them."""

from peakcall_core.old_names import keep_old_names

keep_old_names(__name__)
