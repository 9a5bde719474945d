"""Changing a knowledge base, and keeping its conflicts and grounded repair current."""
