"""What the book's notebooks share. It serves the book, and is not part of the public API."""

from paperlib.reporting import style
from paperlib.reporting.agreement import chi_square, goodness_of_fit, histogram
from paperlib.reporting.book.page import Page

__all__ = ["Page", "chi_square", "goodness_of_fit", "histogram", "style"]
