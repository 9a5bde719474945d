"""The report on the conflicts."""
