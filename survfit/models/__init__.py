"""The classes that users fit. A new estimator is named here."""
