"""What a semantics is, and how the installed ones are found."""
