"""What a statement holds, when it is due and to whom, and how two versions of a statement differ."""
