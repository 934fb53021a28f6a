import pytest

from tests.reviews.reviewing import Reviewer


@pytest.fixture
def review(tmp_path):
    return Reviewer(tmp_path)
