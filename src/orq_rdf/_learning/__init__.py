"""Learning a score for each fact from the conflicts. docs/learning.md has the method."""
