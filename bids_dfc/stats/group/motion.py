"""QC-FC (Ciric et al. 2017): how far the subjects' features follow their head motion."""

from collections.abc import Mapping

import numpy as np
from scipy.special import betaincinv
from scipy.stats import spearmanr

from bids_dfc.stats.group.engine import fit_rows
from bids_dfc.stats.group.formula import Variable
from bids_dfc.stats.group.hypotheses import Effect, Hypothesis
from bids_dfc.stats.group.model import GroupModel
from bids_dfc.stats.group.subjects import Row, SubjectValues

_MOTION = Variable("mean_fd")


def qc_fc(
    values: SubjectValues,
    motion: Mapping[Row, float],
    model: GroupModel,
    alpha: float,
    distances: np.ndarray | None = None,
) -> dict[str, float]:
    """Over the features, of Pearson's r with ``motion``; empty if there is none to compute.

    Of the ``model``, only the units count. ``distances`` has one value per feature.
    """
    slope = Hypothesis("motion", (Effect(_MOTION),))
    unknown = {row: "" for row in values.rows if row not in motion}
    model = model.variant(terms=[(_MOTION,)], columns={_MOTION: motion}, left_out=unknown)
    fitted = fit_rows((None, None), values, model, slope)
    if fitted.fit is None or not (tested := ~np.isnan(fitted.fit.t)).any():
        return {}
    t, df = fitted.fit.t[tested], fitted.fit.df[tested]
    r, by_distance = t / np.sqrt(t**2 + df), np.nan
    if distances is not None:
        placed = np.isfinite(distances := distances[tested])
        if min(len(np.unique(column[placed])) for column in (r, distances)) > 2:
            by_distance = spearmanr(r[placed], distances[placed]).statistic
    return {
        "n": len(fitted.rows),
        "n_tested": int(tested.sum()),
        "median_abs_r": float(np.median(np.abs(r))),
        "chance_abs_r": float(np.sqrt(betaincinv(0.5, np.median(df) / 2, 0.5))),
        "share_significant": float(np.mean(fitted.statistics["p"][tested] <= alpha)),
        "share_fdr": float(np.mean(fitted.statistics["pfdr"][tested] <= alpha)),
        "distance_dependence": float(by_distance),
    }
