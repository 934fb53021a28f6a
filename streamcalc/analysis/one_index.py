"""A book of just one of its indices, whose numbers are then the same."""

from dataclasses import replace

from streamcalc.book.book import Book
from streamcalc.errors import InputError
from streamcalc.market.values import nearest, shown


def with_one_index(book: Book, index_id: str) -> Book:
    for index in book.indices:
        if index.id == index_id:
            return replace(book, indices=(index,))
    ids = [index.id for index in book.indices]
    raise InputError(f"the book has no index {shown(index_id)}.{nearest(index_id, ids)}")
