"""What is made of the solvers' answer: figures, tables and the record."""
