"""heursched as a solver of PuLP, CVXPY or Pyomo. Each adapter is a module that needs the extra of the same name."""
