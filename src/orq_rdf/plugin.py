"""The API for adding a semantics."""

from orq_rdf._core.graph import ConflictGraph, Settled
from orq_rdf._semantics.base import Semantics, hookimpl

__all__ = ["ConflictGraph", "Semantics", "Settled", "hookimpl"]
