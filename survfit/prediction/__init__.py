"""From any fitted model to a quantity. A new estimand starts here."""
