"""Saved tables are used only if they are this grammar's, whole, and nobody else's to change."""

import lark
import pytest

from hyperfile_blade.hil.saved_parser import parser_for


class Count(lark.Transformer):
    def word(self, letters):
        return len(letters)


def is_built(letter="a"):
    parser = parser_for(f'!word: "{letter}"+', "word", Count())
    assert parser.parse(letter * 3) == 3
    return hasattr(parser, "ignore_tokens")  # Which a loaded one lacks.


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "cache" / name)
    assert is_built()
    return tmp_path / "cache" / "hyperfile"


def test_each_grammar_is_built_once_and_kept_private(folder):
    assert [is_built(letter) for letter in "abba"] == [False, True, False, False]
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0, 0]


def test_a_damaged_or_open_file_is_replaced(folder):
    (path,) = folder.iterdir()
    for damage in (lambda: path.write_bytes(path.read_bytes()[:-9]), lambda: path.chmod(0o666)):
        damage()
        assert [is_built(), is_built()] == [True, False]


@pytest.mark.parametrize("level", [".", ".."])
def test_a_folder_that_others_can_write_is_not_used(folder, level):
    (folder / level).chmod(0o777)
    assert is_built() and is_built("b") and len(list(folder.iterdir())) == 1
