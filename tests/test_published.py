"""Every figure of docs/validation.md."""

import pytest

from validation import ON_DATA, PRINTED


@pytest.mark.parametrize("check", PRINTED + ON_DATA, ids=lambda check: f"{check.__module__[11:]}.{check.__name__}")
def test_published_figures(check, request):
    figures = list(check(request.getfixturevalue("data")) if check in ON_DATA else check())
    assert figures
    assert not [each.row() for each in figures if each.tolerance is not None and not each.distance <= each.tolerance]
