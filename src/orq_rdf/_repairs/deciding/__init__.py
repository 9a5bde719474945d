"""Running a semantics on candidates: in this process, in workers or on a cluster."""
