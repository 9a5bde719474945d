"""Constraints, the conflicts that they give, and the priority between their facts."""
