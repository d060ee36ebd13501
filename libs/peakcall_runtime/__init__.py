"""What every service needs: bus, outbox, inbox, database, clock, auth and HTTP."""
