"""Asking an endpoint: HTTP, paging, and the queries that we send."""
