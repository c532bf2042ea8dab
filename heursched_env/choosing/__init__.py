"""How the next call is chosen: the protocol, and the choosers of a schedule, which are passes and a bandit."""
