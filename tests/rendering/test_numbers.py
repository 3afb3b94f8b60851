import pytest

from survfit.rendering import numbers


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.266, "1.27"),
        (0.00018, "0.00018"),
        (-0.0, "0.00"),
        (3e-9, "3.00e-09"),
        (float("inf"), "inf"),
    ],
)
def test_a_small_number_is_never_printed_as_zero(value, text):
    assert numbers.number(value, 2) == text
