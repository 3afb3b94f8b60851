"""Delta, simulation and bootstrap intervals. A new sampling design starts here."""
