"""Compare another party's figures with a statement: an ISO's settlement, or a provider's own baseline."""
