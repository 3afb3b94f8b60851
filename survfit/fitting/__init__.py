"""From data to a fit, and the fit objects. A new kind of fit starts here."""
