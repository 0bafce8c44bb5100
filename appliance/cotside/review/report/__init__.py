"""`report.html`: one page, with no script and nothing to fetch, made from the results that are already written."""

from cotside.review.report.page import write_report

__all__ = ["write_report"]
