"""The market's awards. Hours that touch become one event, which the notification service calls by its own rules."""
