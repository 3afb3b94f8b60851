"""`CoxPHFit`."""

from __future__ import annotations

from survfit.fitting.cox import CoxFit
from survfit.models.base import RegressionModel
from survfit.models.mixins.estimator import bundled


@bundled
class CoxPHFit(RegressionModel):
    """Cox's proportional hazards model, with Efron's ties and Breslow's baseline.

    It has no intercept. Its curves stop with the follow-up, so a mean needs `until`.

    See Also
    --------
    check_proportional_hazards : Whether its ratios are constant in time.
    CoxSplineFit : A smooth baseline, which reaches past the follow-up.

    Examples
    --------
    >>> model = sf.CoxPHFit("Surv(months, death) ~ drug + sqrt_cd4").fit(sf.datasets.load("aids"))
    >>> model.effect("drug", until=18).estimate.round(2)
    array([-0.79])
    """

    _kind = CoxFit
