"""The built-in semantics. They use the public plugin API and nothing else."""
