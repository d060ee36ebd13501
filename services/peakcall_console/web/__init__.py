"""What pages are made of: the visit, its client for the API, the blocks that a page stacks, and forms."""
