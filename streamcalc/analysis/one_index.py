"""A book of just one of its indices, whose numbers are then the same."""

from dataclasses import replace

from streamcalc.book.book import Book
from streamcalc.errors import InputError
from streamcalc.market.values import nearest, shown


def with_one_index(book: Book, index_id: str) -> Book:
    for index in book.published:
        if index.id == index_id:
            under = book.calculated.get(index_id) or book.calculated.get(index.underlying)
            needed = tuple(e for e in book.equity_indices if under and e.id == under.underlying)
            return replace(book, equity_indices=needed, share_of=book).share(index_id.__eq__)
    ids = [index.id for index in book.published]
    meant = f"{index_id}.PR" if f"{index_id}.PR" in ids else index_id
    raise InputError(f"the book has no index {shown(index_id)}.{nearest(meant, ids)}")
