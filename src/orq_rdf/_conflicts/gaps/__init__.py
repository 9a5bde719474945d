"""What we cannot use of the input, and the results on which that can bear."""
