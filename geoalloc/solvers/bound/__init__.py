"""A proof that no plan has less travel than some figure, by Lagrangian relaxation (docs/methods.md)."""
