"""What users ask for: answer, explain, check, review, compare, diff, repair and rewrite."""
