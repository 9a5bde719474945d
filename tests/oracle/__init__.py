"""Slow, obvious reference code. It shares nothing with the engine and rewrites no query.

| Module               | Job                                                             |
|----------------------|-----------------------------------------------------------------|
| `syntax`             | ontologies, facts and queries as plain values                   |
| `chase`              | all that some facts imply, and whether they are consistent      |
| `materialisation`    | the same for OWL 2 RL, by applying each axiom again and again   |
| `matching`           | the answers to a query in a chase                               |
| `open_patterns`      | the same, with variables for classes and properties             |
| `algebra`            | SPARQL's algebra, as the standard defines it                    |
| `constraints`        | whether facts violate a denial or an axiom beyond QL            |
| `shapes`             | whether a node conforms to a shape, and which facts to blame    |
| `conflicts`          | the minimal inconsistent sets, for any test of consistency      |
| `reference`          | the above put together: what the product must say about a case  |
| `random_case`        | seeded ontologies, facts and priorities                         |
| `random_constraints` | seeded constraints and priority rules                           |
| `random_query`       | seeded queries that fit a case                                  |
| `random_rules`       | seeded cases with recursive rules, and linked names for them    |
| `random_shapes`      | seeded nested shapes, and data for them                         |
| `random_sparql`      | seeded datasets, and queries in all of SPARQL                   |
| `render`             | Turtle, TriG and SPARQL                                         |
| `hermit`             | a second opinion on consistency                                 |
| `validator`          | a second opinion on shapes                                      |

A new kind of constraint goes into `Reference.consistent`. The repairs are those that
`orq_rdf.testing` enumerates, which take conflicts of any size.
"""
