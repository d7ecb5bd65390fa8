"""What has been released keeps its name. New names need no entry, but get one with their release:

python -m tests.support.names > tests/released_names.txt
"""

from tests.support.files import ROOT
from tests.support.names import names


def test_no_released_name_is_gone():
    released = (ROOT / "tests" / "released_names.txt").read_text().splitlines()
    assert {line.split()[0] for line in released} >= {"cem", "http", "mqtt", "key", "point", "profile"}
    assert sorted(set(released) - set(names())) == []
