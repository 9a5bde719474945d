"""`diff`: the facts or answers that were gained and lost. Start reading at `diff.py`."""
