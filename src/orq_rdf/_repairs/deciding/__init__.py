"""Decide which candidate answers hold under a semantics. Start at `decider`."""
