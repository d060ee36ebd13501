"""`peakcall doctor`: the system's own checkup, with what can be seen only from outside it."""
