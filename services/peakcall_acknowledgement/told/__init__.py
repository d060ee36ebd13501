"""Who has been told of which revision. States, proofs and reachability all go by this one account."""
