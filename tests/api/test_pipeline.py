"""What every method gets from the shared steps."""

import hashlib
import json
import platform
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import mpest
from mpest._cli.main import main
from mpest._methods.estimate import Estimate
from mpest._methods.table import METHODS, Method
from mpest._search.votes import Votes
from mpest._trees.tree import Tree

RUNS = Path(__file__).parents[1] / "data" / "released" / "runs"


def infer_first(genes, options, runner):
    first = genes.take([0])
    taxon = np.where(first.label < 0, -1, genes.species_of_label[first.label])
    return Estimate(Tree.from_parents(genes.species, first.parent, taxon))


def votes_first(genes, tree, options, runner):
    votes = np.where((tree.taxon < 0) & (tree.parent > 0), 1, np.nan)[:, None] * [7, 2, 1]
    return Votes(votes, *np.zeros((2, tree.n_nodes), np.int64))


@pytest.fixture
def add_method(monkeypatch):
    def add(**fields):
        module = SimpleNamespace(infer_first=infer_first, votes_first=votes_first)
        monkeypatch.setitem(sys.modules, "mpest._methods.first", module)
        monkeypatch.setitem(METHODS, "first", Method("first", "First", module="first", summary="gene 1", **fields))

    return add


def test_one_row_and_one_function_make_a_method(add_method, tmp_path, capsys):
    add_method()
    words = ["infer", str(RUNS / "genes.nwk"), "--method", "first", "--bootstrap", "5", "--json"]
    assert main([*words, "--prefix", str(tmp_path / "run")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["method"], result["support"], len(result["bootstrap_trees"])) == ("first", "bootstrap", 5)
    page = (tmp_path / "run.html").read_text()
    assert "First tree of 6 species from 24 gene trees" in page and "lineage cost" in page
    with pytest.raises(SystemExit):
        main(["infer", "--help"])
    assert "gene 1" in capsys.readouterr().out


def test_a_method_can_bring_its_own_votes(add_method):
    add_method(own_votes=True)
    result = mpest.infer(RUNS / "genes.nwk", method="first", messages="none")
    assert {branch.votes for branch in result.branches} == {(7, 2, 1), None}


def test_the_branch_table_keeps_to_the_runs_threads_and_memory(monkeypatch):
    seen = []
    monkeypatch.setattr("mpest._methods.mpest.locally_best", lambda *arguments: seen.append(arguments[-1]))
    assert mpest.infer(RUNS / "genes.nwk", threads=3, memory="700M", messages="none").branches
    assert [(runner.threads, runner.memory) for runner in seen] == [(3, 700 * 2**20)]


def test_best_by_mpest_counts_unresolved_triples_as_the_run_does():
    genes, tree = "((A,B),C,D);" * 3 + "(((C,D),B),A);" * 4 + "(((B,C),A),D);" * 3, "(A,((B,C),D));"
    options = {"fit": True, "input_options": mpest.InputOptions(as_rooted=True), "messages": "none"}
    rivals = [["(A,((B,D),C));", "(A,((C,D),B));"], ["((A,D),(B,C));", "(((B,C),A),D);"]]
    verdicts = []
    for unresolved in ("skip", "thirds"):
        result = mpest.score(genes, tree, unresolved=unresolved, **options)
        scores = [[mpest.score(genes, one, unresolved=unresolved, **options).score for one in two] for two in rivals]
        verdicts.append([branch.best_by_mpest for branch in sorted(result.branches, key=lambda b: len(b.clade))])
        assert verdicts[-1] == [result.score >= max(two) - 1e-9 for two in scores]
    assert verdicts[0] != verdicts[1]


def test_a_result_records_its_inputs_and_software(tmp_path):
    result = mpest.infer(RUNS / "genes.nwk", species_map=RUNS / "map.tsv", prefix=tmp_path / "run", messages="none")
    stored = json.loads((tmp_path / "run.json").read_text())
    digests = [hashlib.sha256((RUNS / name).read_bytes()).hexdigest() for name in ("genes.nwk", "map.tsv")]
    assert [entry["sha256"] for entry in stored["provenance"]["inputs"]] == digests
    assert (stored["provenance"]["python"], stored["provenance"]["numpy"]) == (
        platform.python_version(),
        np.__version__,
    )
    assert stored["settings"]["species_map"] == str(RUNS / "map.tsv") and stored == result.to_dict()
    assert all(digests[0] in (tmp_path / name).read_text() for name in ("run.log", "run.html"))


def test_the_command_digests_only_what_it_will_show(monkeypatch):
    digested = []
    monkeypatch.setattr("mpest._run.provenance.file_digest", digested.append)
    assert main(["infer", str(RUNS / "four.nwk")]) == 0 and not digested
    assert main(["infer", str(RUNS / "four.nwk"), "--json"]) == 0 and digested == [str(RUNS / "four.nwk")]


def test_trees_from_no_file_are_digested_as_read():
    texts = ["((A,B),C);", "((A, B), C) ;", "((A,C),B);"]
    one, same, other = (mpest.infer(text, messages="none").to_dict()["provenance"]["inputs"] for text in texts)
    assert one == same != other


def test_a_run_from_alignments_records_its_engine(tmp_path):
    options = mpest.AlignmentOptions(model="JC")
    locus = RUNS / "loci" / "gene1.fasta"
    mpest.infer(alignments=locus, alignment_options=options, outgroup="Out", prefix=tmp_path / "a", messages="none")
    mpest.genetrees(locus, alignment_options=options, prefix=tmp_path / "b", messages="none")
    for name in ("a.json", "b.genetrees.json"):
        stored = json.loads((tmp_path / name).read_text())
        engine = stored["provenance"]["engine"]
        assert (engine["name"], engine["models"]) == ("VeryFastTree", {"dna": "JC"})
        assert engine["version"].startswith("4.")
        assert stored["settings"]["alignment_options"]["model"] == "JC"
        assert stored["provenance"]["inputs"][0]["file"] == str(locus)
    assert "by VeryFastTree" in (tmp_path / "a.log").read_text()


def test_estimated_gene_trees_are_never_taken_as_rooted():
    with pytest.raises(mpest.InputError, match="have no root"):
        mpest.infer(alignments=RUNS / "loci", input_options=mpest.InputOptions(as_rooted=True))
