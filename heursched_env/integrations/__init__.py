"""heursched as a solver of modelling libraries. Each adapter is a module that needs the extra of its name, if any."""
