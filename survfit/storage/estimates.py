"""Parameters and their covariance, as a saved model and a pickle hold them."""

from __future__ import annotations

import numpy as np

from survfit._validation import Saved
from survfit.errors import InputError
from survfit.storage import schema
from survfit.storage.schema import Schema, check_schema, sized
from survfit.uncertainty.estimates import ParameterEstimates

_SCHEMA: Schema = {
    "params": schema.array(1, kinds="f"),
    "covariance": schema.array(2, kinds="f"),
    "concentration": schema.finite(0),
}
_NO_BOOTSTRAP = "A bootstrap needs the data, which a saved model does not hold."


def estimates_to_dict(estimates: ParameterEstimates) -> Saved:
    return {
        "params": estimates.params,
        "covariance": estimates.covariance,
        "concentration": estimates.concentration,
        **({"freedom": estimates.freedom} if np.isfinite(estimates.freedom) else {}),
    }


def check_estimates(saved: Saved) -> None:
    saved.setdefault("concentration", 0.0)  # A file without it was saved with unwidened limits.
    check_schema(saved, _SCHEMA)
    check_schema(saved.get("freedom", 1), schema.finite(1), "model.freedom")
    if np.any(np.diag(saved["covariance"]) < 0):
        raise InputError("a variance is negative.")


def estimates_from_dict(saved: Saved, size: int) -> ParameterEstimates:
    return ParameterEstimates(
        sized(saved["params"], size),
        sized(saved["covariance"], size, size),
        why_no_bootstrap=_NO_BOOTSTRAP,
        concentration=saved["concentration"],
        freedom=saved.get("freedom", np.inf),
    )


def bootstraps_to_dict(estimates: ParameterEstimates) -> Saved:
    """For pickles: the refits that were kept, or why there can be none."""
    kept = estimates.resampler.kept if estimates.resampler else {}
    return {"replicates": dict(kept), "why_no_bootstrap": estimates.why_no_bootstrap}


def restore_bootstraps(estimates: ParameterEstimates, saved: Saved) -> None:
    estimates.why_no_bootstrap = saved["why_no_bootstrap"]
    if estimates.resampler:
        estimates.resampler.kept.update(saved["replicates"])
