"""For a page: group tables that have a row for each feature and condition."""

import pandas as pd

from bids_dfc.measures import MISSING, WHOLE_RUN

FEATURE_COLUMNS = ["feature", "contrast", "model", "condition"]


def feature_names(frame: pd.DataFrame) -> list[str]:
    rows = frame[FEATURE_COLUMNS].itertuples(index=False)
    return [", ".join(cell for cell in row if cell not in (MISSING, WHOLE_RUN)) for row in rows]


def without_blanks(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[:, ~(frame.isna() | (frame == MISSING)).all()]
