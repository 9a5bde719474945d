"""Read queries (`parse.py`) and updates into the algebra, and write queries as text again."""
