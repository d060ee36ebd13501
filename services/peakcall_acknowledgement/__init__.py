"""Who was told, who answered, and who is overdue."""
