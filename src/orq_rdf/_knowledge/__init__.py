"""A loaded knowledge base: in memory, stored or remote; and its updates."""
