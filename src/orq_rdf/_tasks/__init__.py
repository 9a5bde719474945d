"""What users ask for: answer, explain, check, review, compare, repair and rewrite."""
