import sys

import pytest

from cea_interop.cli.app import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Gives the output, or with `code` the messages."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["cea-interop", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == code, err
        call.messages = err
        return err if code else out

    return call
