import pytest

from neuromech.storage.atomic import write_files


def test_a_failure_part_way_leaves_every_old_file(tmp_path):
    write_files(tmp_path, {"a": "old", "b": "old"})
    with pytest.raises(TypeError):
        write_files(tmp_path, {"a": "new", "b": None})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}
