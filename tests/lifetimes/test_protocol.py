"""The hooks that other packages rely on."""

import numpy as np
import pytest

import survfit as sf
from survfit.lifetimes.protocol import LifeTableHooks, LifetimeHooks

TABLE = sf.LifeTable([65, 75, 85], deaths=[40, 70, 60], exposure=[2500, 1400, 380])


@pytest.mark.parametrize(
    ("hooks", "lifetime"), [(LifetimeHooks, sf.Gompertz(-11, 0.1)), (LifeTableHooks, TABLE)]
)
def test_each_declared_hook_exists_and_is_private(hooks, lifetime):
    methods = [name for name, each in vars(hooks).items() if callable(each) and "__" not in name]
    declared = [*hooks.__annotations__, *methods]
    assert methods
    assert [name for name in declared if not hasattr(lifetime, name) or name[0] != "_"] == []


def test_ratios_of_one_leave_a_table_as_it_is():
    age, forever = np.array([70.0]), np.array(np.inf)
    with np.errstate(all="ignore"):
        for same in (TABLE._scaled_qx(np.zeros((1, 3))), TABLE._scaled_by_break(np.ones(3))):
            assert same._restricted_mean(age, forever).item() == TABLE.life_expectancy(70)
