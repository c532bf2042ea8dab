"""`run`: a whole experiment from a config. The package has another name, so that it does not hide the function."""
