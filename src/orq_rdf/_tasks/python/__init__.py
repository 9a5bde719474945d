"""The objects that Python programs use."""
