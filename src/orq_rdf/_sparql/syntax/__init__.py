"""Read queries and updates into the algebra, and write queries as text again."""
