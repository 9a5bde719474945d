"""Why an answer holds or fails."""
