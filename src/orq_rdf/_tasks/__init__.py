"""What users ask for: answer, explain, check, compare, repair and exchange."""
