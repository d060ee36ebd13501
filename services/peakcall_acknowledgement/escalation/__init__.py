"""What happens as an event's deadlines pass: silent participants are followed up, and late notices are flagged."""
