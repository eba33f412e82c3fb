import os

import pytest

from cea_interop.storage.atomic import open_atomically, write_atomically


def test_an_error_leaves_the_old_file_and_keeps_its_message(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    with pytest.raises(TimeoutError, match=r"^the study is locked$"), open_atomically(path) as file:
        file.write(b"half")
        raise TimeoutError("the study is locked")
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"old"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
        write_atomically(pipe, b"rows")
        assert reader.read(10) == b"rows"
    assert pipe.is_fifo()
