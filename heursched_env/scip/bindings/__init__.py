"""Where Python meets SCIP's C interface: functions, parameters, callbacks, and exceptions that must cross them."""
