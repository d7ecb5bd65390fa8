"""What has been released keeps its name. A release adds its new names to the list, and takes none away:

python -m tests.support.names | LC_ALL=C sort -u -o tests/released_names.txt - tests/released_names.txt
"""

import pytest

from cem.cli.main import main
from tests.support.files import ROOT
from tests.support.names import names


def test_no_released_name_is_gone():
    released = (ROOT / "tests" / "released_names.txt").read_text().splitlines()
    assert {line.split()[0] for line in released} >= {"cem", "http", "mqtt", "key", "point", "profile"}
    assert sorted(set(released) - set(names())) == []


@pytest.mark.parametrize("command", ["check none --js", "pool offer none --js", "draft knx none --enc=utf-8"])
def test_a_shortened_flag_is_no_name(command, capsys):
    with pytest.raises(SystemExit):
        main(command.split())
    assert "unrecognized arguments: --" in capsys.readouterr().err
