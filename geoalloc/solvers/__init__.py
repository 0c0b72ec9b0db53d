"""The methods, written against the density protocol. They know no files, CRSs or tables."""
