"""One parametric model's mathematics. A new distribution starts here."""
