"""The SPARQL endpoint, and the page that comes with it.

A request comes in through `listening` to its route in `app`, which checks it (`guards`) and reads
its `parameters`. `dispatching` then sends a query to one of the `workers`, which run `jobs`, and an
update to `changes`. Either gives one of the `replies`.
"""
