"""An institution's rank must follow from its dependence, and not from which system it is left out of."""

import numpy as np
import pandas as pd
import pytest

import covar_core as cc

LEVELS = {"alpha": 0.03, "beta": 0.1}
LEAN = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}, "risk": LEVELS}


@pytest.mark.parametrize("missing", [slice(None, 150), slice(200, None)])
def test_when_an_institution_lists_or_ends_leaves_its_systems_margin_as_it_was(synthetic, missing):
    prices = synthetic["prices"].copy()
    prices.iloc[missing, 0] = np.nan
    whole, part = (cc.estimate(p, **LEAN) for p in (synthetic["prices"], prices))
    columns = ["system_mu", "system_sigma"]
    for table in ("risk", "forecast"):
        before, after = (t[table].query("institution == 'SIM01'").set_index("date")[columns] for t in (whole, part))
        pd.testing.assert_frame_equal(after, before.loc[after.index], check_exact=True)
