"""The form that a query has between parser and evaluator."""
