"""The group's long tables that no other section shows."""

from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.page import Page
from bids_dfc.reports.tables import table_of, table_of_tests

_SHOWN_ELSEWHERE = {"participants", "sample", "networks", "findings", "points"}
_SHOWN_ELSEWHERE |= {"answers", "answerpoints", "measures"}


def add_tables(page: Page, source: GroupSource) -> None:
    known = {desc: (title, caution) for desc, title, caution in source.report.tables}
    for result in source.select("table.tsv"):
        title, caution = known.get(desc := result.entities["desc"], (desc, ""))
        if not title or desc in _SHOWN_ELSEWHERE:
            continue
        with page.option("Table", f"{source.title(result)}: {title}"):
            frame = source.frame(result)
            described = result.metadata.get("Description", "")
            caption = f"{described} {caution} From {result.path.name}."
            if "pfdr" in frame:
                page.add(table_of_tests(frame, title, caption, source.alpha))
            elif len(frame):
                page.add(table_of(frame, title, caption))
