"""`cut`, `info`, and what all commands share."""

import gzip
import subprocess
import sys

import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import COMMANDS, main, parse
from cjkseg_beam.corpus.reading import read_corpus
from tests.support.models import sample_model, sample_model_path, train

pytestmark = pytest.mark.xdist_group("crf")

LINES = ["今天天气很好，我们一起去学校。", "", "他们在图书馆里看书，没有人说话。"]


def spaced(lines, *user_words):
    return "".join(" ".join(words) + "\n" for words in Segmenter(sample_model(), user_words).cut_many(lines))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gb18030"])
def test_cut_gives_a_line_for_a_line(tmp_path, capsys, encoding):
    (tmp_path / "in.txt.gz").write_bytes(gzip.compress("\r\n".join(LINES).encode(encoding)))
    (tmp_path / "words.txt").write_text("气很 3 n\n", encoding="utf-8")
    options = [
        "--model",
        sample_model_path(),
        "--user-match=force",
        "--user-dict",
        str(tmp_path / "words.txt"),
    ]
    assert main(["cut", str(tmp_path / "in.txt.gz"), *options]) == 0
    out, err = capsys.readouterr()
    assert out == spaced(LINES, "气很")
    assert "Loaded 1 dictionary entry" in err


def test_cut_with_filters_tags_and_sentences(tmp_path, capsys):
    (tmp_path / "corpus.txt").write_text("我/r 看/v 书/n 。/w ＯＫ/x\n" * 20, encoding="utf-8")
    train("crf", read_corpus([str(tmp_path / "corpus.txt")])).save(tmp_path / "tagged.cjkseg")
    (tmp_path / "stop.txt").write_text("我\n", encoding="utf-8")
    (tmp_path / "in.txt").write_text("我看书。看书。\n\n。\nＯＫ\n", encoding="utf-8")
    command = ["cut", str(tmp_path / "in.txt"), "--model", str(tmp_path / "tagged.cjkseg"), "--normalize"]
    filters = ["--drop-punctuation", "--stop-words", str(tmp_path / "stop.txt")]
    assert main([*command, *filters, "--tags", "--sentences"]) == 0
    assert capsys.readouterr().out == "看/v 书/n\n看/v 书/n\n\n\nok/x\n"
    assert main([*command, "--keep-tags", "n,x", "--separator", "|"]) == 0
    assert capsys.readouterr().out == "书|书\n\n\nok\n"


def test_cut_answers_each_line_of_a_pipe_at_once():
    command = [sys.executable, "-m", "cjkseg_beam", "cut", "--model", sample_model_path()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as cut:
        for line in LINES:
            print(line, file=cut.stdin, flush=True)
            assert cut.stdout.readline() == spaced([line])
    assert cut.returncode == 0


def test_cut_names_a_damaged_line(tmp_path, capsys):
    (tmp_path / "in.txt").write_bytes("\n".join(LINES).encode() + b"\n\xff\n")
    assert main(["cut", str(tmp_path / "in.txt"), "--model", sample_model_path(), "--encoding=utf-8"]) == 2
    assert "in.txt, line 4: is not valid utf-8" in capsys.readouterr().err


def test_info(capsys):
    assert main(["info", sample_model_path()]) == 0
    out = capsys.readouterr().out
    assert all(fact in out for fact in ("crf", "epochs=", "format version 1", sample_model().digest))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["cutt"], "invalid choice"),
        (["cut", "--model", "absent.cjkseg"], "absent.cjkseg"),
        (["cut", "--model", "m", "--user-dic", "d"], "--user-dic"),
        (["cut", "--model", "m", "--allow-cuts-in", "digits"], "numbers, letters, addresses"),
        (["cut", "--model", __file__], "is not a cjkseg model"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1


def test_beams_options_may_stand_anywhere():
    args = parse(
        ["train", "--runner", "Flink", "a", "--model", "m", "b", "--no_auth", "--parallelism=2", "c"]
    )
    assert args.corpus == ["a", "b", "c"]
    assert args.beam_args == ["--runner", "Flink", "--no_auth", "--parallelism=2"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: cjkseg {command}" in capsys.readouterr().out


def test_info_says_how_a_dictionary_is_read(tmp_path, capsys):
    (tmp_path / "menu.txt").write_text("海盐饼 nz 1024\n青柠气泡 nz 7\n")
    assert main(["info", str(tmp_path / "menu.txt")]) == 0
    assert "layout hanlp, 2 rows" in capsys.readouterr().out
    assert main(["info", str(tmp_path / "menu.txt"), "--user-dict-layout", "plain"]) == 0
    assert "'海盐饼 nz 1024'" in capsys.readouterr().out
