"""Finding the minimal conflicts of the data, each with the constraint behind it."""
