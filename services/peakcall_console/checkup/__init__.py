"""The checkup of the whole system. Only the front door can make it, since any service may be the one that is down."""
