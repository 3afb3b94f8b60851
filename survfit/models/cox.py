"""`CoxPHFit`."""

from __future__ import annotations

from survfit.cohorts.survey import Survey
from survfit.fitting.cox import CoxFit
from survfit.fitting.spec import Missing, Ties, WeightType
from survfit.models.base import RegressionModel
from survfit.models.mixins.estimator import bundled


@bundled
class CoxPHFit(RegressionModel):
    """Cox's proportional hazards model, with Breslow's baseline.

    It has no intercept. Its curves stop with the follow-up, so a mean needs `until`. With
    ``strata(a, b)`` in the formula, each stratum has a baseline of its own.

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
    ties: Ties = "efron"  # A pickle of the first release has none.

    def __init__(
        self,
        formula: str | None = None,
        *,
        weights: str | None = None,
        weight_type: WeightType = "frequency",
        cluster: str | None = None,
        missing: Missing = "drop",
        penalty: float = 0.0,
        id: str | None = None,
        ties: Ties = "efron",
        survey: Survey | None = None,
    ) -> None:
        super().__init__(
            formula,
            weights=weights,
            weight_type=weight_type,
            cluster=cluster,
            missing=missing,
            penalty=penalty,
            id=id,
            survey=survey,
        )
        self.ties = ties
