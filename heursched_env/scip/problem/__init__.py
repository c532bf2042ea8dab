"""Getting a problem into SCIP from files, and out of it as arrays."""
