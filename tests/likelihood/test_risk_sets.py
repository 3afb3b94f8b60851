"""The sums over risk sets, against a table of who is at risk when."""

import numpy as np
import pytest

from survfit.cohorts.spells import Spells
from survfit.likelihood import risk_sets


@pytest.mark.parametrize("shape", [(), (1,), (3,)])
@pytest.mark.parametrize("groups", [0, 3])
@pytest.mark.parametrize("band", [4, 10**6])
def test_sums_equal_those_of_a_full_table(band, groups, shape, monkeypatch):
    monkeypatch.setattr(risk_sets, "_EVENT_TIMES_IN_CACHE", band)
    rng = np.random.default_rng(0)
    entry = rng.integers(20, size=200) * rng.integers(2, size=200)
    left = entry + rng.integers(entry > 0, 30)
    died, group = rng.random(200) < 0.5, rng.integers(groups or 1, size=200)
    spells = Spells(entry * 1.0, left * 1.0, np.where(died, left, np.inf))
    sets = risk_sets.RiskSets(spells, group if groups else None)

    slots = np.array(sorted(set(zip(group[died], left[died], strict=True))))
    np.testing.assert_array_equal(np.column_stack([sets.group, sets.times]), slots)
    own, time = slots[:, :1] == group, slots[:, 1:]
    at_risk = own & ((entry < time) | (entry == 0)) & (time <= left)
    dying = own & died & (time == left)
    by_row, by_slot, some = rng.random((200, *shape)), rng.random((len(slots), *shape)), [0, 7, 9]
    for found, expected in [
        (sets.at_risk(by_row), at_risk @ by_row),
        (sets.dying(by_row), dying @ by_row),
        (sets.running.dying_in(np.array(some))(by_row), dying[some] @ by_row),
        (sets.while_at_risk(by_slot), at_risk.T @ by_slot),
        (sets.at_death(by_slot), dying.T @ by_slot),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-12, strict=True)


def test_a_single_slot_or_row_keeps_its_axis():
    sets = risk_sets.RiskSets(Spells(np.zeros(1), np.ones(1), np.ones(1)))
    for sums in (sets.at_risk, sets.dying, sets.while_at_risk, sets.at_death):
        for values in (np.array([2.0]), np.array([[2.0]]), np.array([[2.0, 3.0]])):
            np.testing.assert_array_equal(sums(values), values, strict=True)


@pytest.mark.parametrize("unit", [1e-4, 1, 3.2e7])
def test_rounding_does_not_break_a_tie(unit):
    left = (np.array([2001.4, 2001.5, 2003.6, 2004]) - [2001.1, 2001.2, 2003.3, 2002.5]) * unit
    entry = np.array([0, 0, 0, 0.1 + 0.2]) * unit
    ranking = risk_sets.ranked_times(Spells(entry, left, left))
    np.testing.assert_array_equal(ranking.ranks, [[0, 0, 0, 1], [1, 1, 1, 2]])


def test_a_float32_exit_ties_with_a_double_entry():
    left = np.float32([0.3, 0.7]).astype(float)
    ranking = risk_sets.ranked_times(Spells(np.array([0, 0.3]), left, left))
    np.testing.assert_array_equal(ranking.ranks, [[0, 1], [1, 2]])


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("trend", [-4, 4])
@pytest.mark.parametrize("rows", [1, 2, 50, 300])
def test_small_sums_survive_beside_huge_ones(rows, trend, signed):
    rng = np.random.default_rng(rows)
    entry = rng.integers(1, 40, size=rows) * 1.0
    left = entry + rng.integers(1, 4, size=rows)
    sets = risk_sets.RiskSets(Spells(entry, left, left))
    at_risk = (entry < sets.times[:, None]) & (sets.times[:, None] <= left)
    by_row = np.exp(trend * entry) * (rng.normal(size=rows) if signed else 1)
    by_slot = np.exp(trend * sets.times)
    np.testing.assert_allclose(sets.at_risk(by_row), at_risk @ by_row, rtol=1e-11)
    np.testing.assert_allclose(sets.while_at_risk(by_slot), by_slot @ at_risk, rtol=1e-11)
    edges = np.unique([0, sets.times.size // 2, sets.times.size])
    np.testing.assert_allclose(
        sets.by_bin(0 * by_slot, by_slot, by_row, edges),
        -by_row[:, None] * np.add.reduceat(at_risk.T * by_slot, edges[:-1], axis=1),
        rtol=1e-11,
    )
