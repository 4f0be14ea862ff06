import json
from typing import NamedTuple

import pytest


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, monkeypatch):
    """Run the command line in this process."""
    from bayesrel.cli import main

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["bayesrel", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capsys.readouterr())

    return call
