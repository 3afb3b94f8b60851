"""Delta, simulation and bootstrap intervals for any function of the parameters."""
