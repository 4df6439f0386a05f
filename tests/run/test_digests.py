import hashlib

import pytest

import mpest
from mpest._cli.main import main
from mpest._run import digests


@pytest.fixture
def reads(monkeypatch):
    """The paths that are read for a digest. Any file is large enough to be begun early."""
    paths, read = [], digests._read_digest
    monkeypatch.setattr(digests, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(digests, "_read_digest", lambda path: (read(path), paths.append(path))[0])
    return paths


def test_a_digest_begun_early_is_not_made_again(tmp_path, reads):
    path = tmp_path / "genes.nwk"
    path.write_bytes(b"((A,B),C);")
    digests.digest_ahead(["--json", str(path), str(tmp_path), "no such\0file"])
    assert digests.file_digest(str(path))["sha256"] == hashlib.sha256(b"((A,B),C);").hexdigest()
    assert reads.count(str(path)) == 1


def test_a_file_that_has_changed_since_is_digested_afresh(tmp_path, reads):
    path = tmp_path / "genes.nwk"
    path.write_bytes(b"((A,B),C);")
    digests.digest_ahead([str(path)])
    digests._ahead[str(path)][0].join()
    path.write_bytes(b"((A,C),B);\n")
    assert digests.file_digest(str(path))["sha256"] == hashlib.sha256(b"((A,C),B);\n").hexdigest()


@pytest.mark.parametrize(
    ("options", "is_early"),
    [("--json", True), ("", False), ("--json --threads 1", False), ("--json --threads=1", False)],
)
def test_the_command_begins_early_only_with_a_record_to_show_and_a_core_to_spare(
    tmp_path, monkeypatch, options, is_early
):
    path, asked = tmp_path / "genes.nwk", []
    path.write_text(mpest.example())
    monkeypatch.setattr("mpest._cli.main.usable_cores", lambda: 2)
    monkeypatch.setattr("mpest._cli.main.digest_ahead", asked.extend)
    assert main(["infer", str(path), *options.split()]) == 0
    assert (str(path) in asked) == is_early
