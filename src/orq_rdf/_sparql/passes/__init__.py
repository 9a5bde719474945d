"""Pure functions from a query to a query. Those that apply run in this order, before evaluation.

| Pass | What it does |
|---|---|
| `bind_variables` | gives variables the values that the caller passed |
| `aggregates_to_ranges` | turns each aggregate column into its least and greatest value |
| `share_blank_nodes` | makes `BNODE("a")` one node within a solution |
| `keep_sources_apart` | lets a `GRAPH` variable name one graph, even if that name is linked |
| `compare_things` | keeps `!=` from holding of two names that disputed links connect |
| `use_main_names` | fits the query to data in which trusted links have merged names |

A *thing* is what several linked names stand for. Its *main name* is the one that merged data uses.
"""
