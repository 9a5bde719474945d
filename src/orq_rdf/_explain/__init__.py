"""Why answers hold or fail, and reports on the conflicts."""
