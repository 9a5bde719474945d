"""How much of OWL is used."""

from typing import NamedTuple

PROFILES = ("rl", "ql")
LINKS = ("trusted", "disputed", "ignored")


class Reading(NamedTuple):
    """`rl` adds the rules of OWL 2 RL to OWL 2 QL. `links` says what `owl:sameAs` means."""

    profile: str = PROFILES[0]
    links: str = LINKS[0]


# What a store of version 1 was written with.
FIRST_READING = Reading("ql", "ignored")
