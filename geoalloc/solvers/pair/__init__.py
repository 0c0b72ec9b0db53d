"""Methods for two facilities (thesis, 4.4 and 7.3.4): the one border between them is the variable."""
