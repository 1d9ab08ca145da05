import pytest

from tests.support import free_port


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ([], 1, "the connection was refused"),
        (["--node", "Pump"], 2, "--node"),
        (["--security", "strong"], 2, "Basic256Sha256"),
        (["--password-env", "A"], 2, "username"),
        (["--values", "namur"], 2, "--table"),
        (["--table", "new.csv", "--values", "namr"], 2, 'Did you mean "namur"'),
        (["--table", "new.xlsx"], 2, "new.csv"),
        (["--table", "mine.csv"], 2, "exists"),
    ],
)
def test_refusals(plantrel, tmp_path, monkeypatch, flags, status, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("my work")
    outcome = plantrel("browse", f"opc.tcp://127.0.0.1:{free_port()}", *flags)
    assert outcome.status == status
    assert words in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my work"]
