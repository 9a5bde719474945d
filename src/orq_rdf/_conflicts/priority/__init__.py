"""The priority between conflicting facts, from what the user stated."""
