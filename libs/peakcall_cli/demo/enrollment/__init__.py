"""How each kind of program begins. An opening ends with its aggregators enrolled."""
