"""How far things are. Planning and the solvers see a space only through its protocol."""
