"""Bundled cohorts with the extra columns that `reference/diagnostics.json` was computed on."""

import numpy as np

import survfit as sf


def _extended(name):
    rows = sf.datasets.load(name)
    place = np.arange(len(rows))
    return rows.assign(count=1 + place % 3, w=0.5 + place % 7 / 4, site=place % 40)


VETERAN = _extended("veteran").assign(months=lambda rows: np.ceil(rows["days"] / 30))
HEART = _extended("heart")
OLDMORT = _extended("oldmort")
COHORTS = {"veteran": VETERAN, "heart": HEART, "oldmort": OLDMORT}
