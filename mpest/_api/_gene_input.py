"""Where a run's gene trees come from: files of trees, or alignments that are still to be analysed."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Protocol

from mpest._api._records import as_setting, gene_files, unfiled_genes
from mpest._input.load import LoadedGenes, load_genes
from mpest._input.options import InputOptions, MapSource
from mpest._input.samples import warn_of_samples
from mpest._input.sources import TreeSources
from mpest._lean import frozen
from mpest._methods.table import Method
from mpest._run.claim import Claim
from mpest._run.files import StrPath
from mpest._run.notes import Notes
from mpest._run.provenance import provenance
from mpest._run.runner import Runner
from mpest._trees.genes import GeneTrees
from mpest._trees.tree import Tree

if TYPE_CHECKING:
    from mpest._genetrees.options import AlignmentOptions
    from mpest._support.gene_samples import GeneSamples

Paths = StrPath | Sequence[StrPath]


@frozen()
class Reader:
    """Reads gene trees as a method needs them, with the input settings of one run. Call it on the root."""

    method: Method
    outgroup: Sequence[str]
    species_map: MapSource | None
    options: InputOptions
    runner: Runner
    seed: int = 1
    want_lengths: bool = False  # even if the method has no use for them

    def settings(self, loaded: LoadedGenes) -> dict[str, Any]:
        outgroup = [loaded.genes.species[species] for species in loaded.outgroup]
        return {
            "outgroup": outgroup,
            "species_map": as_setting(self.species_map),
            "input_options": asdict(self.options),
        }

    def without_support_threshold(self) -> Reader:
        """For bootstrap and posterior trees, which carry no support values."""
        options = replace(self.options, min_support=None, support_field=None, support_scale=None)
        return replace(self, options=options, want_lengths=False)

    def read(
        self, sources: TreeSources, notes: Notes, species: Sequence[str] | None = None, *, are_resampled: bool = False
    ) -> LoadedGenes:
        """`are_resampled` says that the same files are also given as the genes' samples."""
        loaded = load_genes(
            sources,
            outgroup=self.outgroup,
            species_map=self.species_map,
            options=self.options,
            need_roots=self.method.needs_roots,
            need_lengths=self.method.needs_lengths,
            want_lengths=self.want_lengths or self.method.weighs_branches,
            want_support=self.method.weighs_branches,
            species=species,
            first_pass=self._first_pass,
            seed=self.seed,
            runner=self.runner,
            notes=notes,
        )
        if species is None:  # else these are samples on purpose
            warn_of_samples(loaded.genes, notes, are_resampled=are_resampled)
        return loaded

    def _first_pass(self, genes: GeneTrees) -> Tree:
        from mpest._search.first_pass import quick_tree

        return quick_tree(genes, self.runner)


class GeneInput(Protocol):
    """What can be checked at once is checked on construction; what takes long waits for `complete`."""

    preview: LoadedGenes  # has the run's species and outgroup
    identity: dict[str, object]
    files: list[object]  # all that were read
    sites: int | None  # in an average gene, where that is known

    def complete(self, claim: Claim) -> tuple[LoadedGenes, GeneSamples | None]: ...

    def provenance(self, other_inputs: Sequence[object], libraries: Sequence[str]) -> dict[str, Any]: ...

    def settings(self) -> dict[str, Any]: ...


class TreeInput:
    sites: int | None = None

    def __init__(self, sources: TreeSources, sample_paths: Paths | None, reader: Reader, notes: Notes) -> None:
        self.preview, self._samples = reader.runner.on_root(lambda: self._read(sources, sample_paths, reader, notes))
        genes, samples = self.preview.genes, self._samples
        self.identity: dict[str, object] = {
            "genes": genes,
            "gene_samples": samples and {"trees": samples.trees, "offsets": samples.offsets},
        }
        self.files = gene_files(genes) + (gene_files(samples.trees) if samples else [])

    def complete(self, claim: Claim) -> tuple[LoadedGenes, GeneSamples | None]:
        return self.preview, self._samples

    def provenance(self, other_inputs: Sequence[object], libraries: Sequence[str]) -> dict[str, Any]:
        return provenance([*self.files, *other_inputs], unfiled_genes(self.preview.genes), libraries)

    def settings(self) -> dict[str, Any]:
        return {"two_stage": self._samples is not None, "alignment_options": None}

    @staticmethod
    def _read(
        sources: TreeSources, sample_paths: Paths | None, reader: Reader, notes: Notes
    ) -> tuple[LoadedGenes, GeneSamples | None]:
        if not sample_paths:
            return reader.read(sources, notes), None
        from mpest._input.gene_samples import load_gene_samples
        from mpest._support.gene_samples import GeneSamples

        sources, sample_paths = _reusable(sources), _reusable(sample_paths)
        # The burn-in belongs to the samples. It would eat the first genes, unless the genes are those same files.
        are_same = _places(sources) == _places(sample_paths)
        loaded = (reader if are_same else _without_burnin(reader)).read(sources, notes, are_resampled=are_same)
        sampler = reader.without_support_threshold()
        species = loaded.genes.species
        trees, offsets = load_gene_samples(
            sample_paths,
            loaded.genes,
            lambda files: sampler.read(files, Notes(), species).genes,
            notes=notes,
            encoding=reader.options.encoding,
        )
        return loaded, GeneSamples(trees, offsets)


class AlignmentInput:
    def __init__(
        self, paths: Paths, options: AlignmentOptions, replicates: int, seed: int, reader: Reader, notes: Notes
    ) -> None:
        from mpest._api._alignments import alignment_inputs, alignments_identity
        from mpest._genetrees.loci import read_loci, stand_in_newick

        runner, encoding = reader.runner, reader.options.encoding
        self._options, self._replicates, self._seed, self._reader, self._notes = (
            options,
            replicates,
            seed,
            reader,
            notes,
        )
        self._loci = loci = runner.on_root(lambda: read_loci(paths, options, runner.memory, notes, encoding=encoding))
        # Arbitrary trees on the real names: a wrong outgroup, map or start tree fails now, not after hours.
        names_only = replace(reader.without_support_threshold(), method=replace(reader.method, needs_lengths=False))
        if reader.options.copies:  # arbitrary trees are not to be tagged and cut
            names_only = replace(names_only, options=replace(names_only.options, copies="alleles"))
        self.preview = runner.on_root(lambda: names_only.read(stand_in_newick(loci), Notes()))
        self.identity: dict[str, object] = {
            **alignments_identity(loci, options),
            "labels": self.preview.genes.labels,
            "species": self.preview.genes.species,
            "species_of_label": self.preview.genes.species_of_label,
            **asdict(reader.options),
        }
        self.files = alignment_inputs(loci, options)
        sites = [locus.alignment.letters.shape[1] for locus in loci if locus.obstacle is None]
        self.sites: int | None = round(sum(sites) / len(sites)) if sites else None

    def provenance(self, other_inputs: Sequence[object], libraries: Sequence[str]) -> dict[str, Any]:
        from mpest._api._alignments import alignments_provenance

        return alignments_provenance(self._loci, self._options, other_inputs, libraries)

    def settings(self) -> dict[str, Any]:
        return {"two_stage": self._replicates > 0, "alignment_options": as_setting(asdict(self._options))}

    def complete(self, claim: Claim) -> tuple[LoadedGenes, GeneSamples | None]:
        from mpest._api._alignments import as_begun
        from mpest._genetrees.trees import estimate_trees
        from mpest._output.gene_trees import write_gene_trees

        self._options = as_begun(self._options, claim, self._notes)
        estimated = estimate_trees(self._loci, self._options, self._replicates, self._seed, claim.runner, self._notes)
        claim.write(lambda prefix: write_gene_trees(prefix, estimated))

        def read() -> tuple[LoadedGenes, GeneSamples | None]:
            species, sampler = self.preview.genes.species, self._reader.without_support_threshold()
            loaded = self._reader.read(estimated.newick, self._notes, species)
            loaded = replace(loaded, genes=estimated.with_origins(loaded.genes))
            if not self._replicates:
                return loaded, None
            return loaded, estimated.gene_samples(lambda text: sampler.read(text, Notes(), species).genes)

        return self._reader.runner.on_root(read)


def _without_burnin(reader: Reader) -> Reader:
    return replace(reader, options=replace(reader.options, burnin=0))


def _reusable(sources: Any) -> Any:
    """A generator of paths, such as Path.glob gives, can be gone through only once."""
    return list(sources) if isinstance(sources, Iterator) and not isinstance(sources, io.IOBase) else sources


def _places(sources: object) -> set[str]:
    listed = sources if isinstance(sources, list | tuple) else [sources]
    return {os.path.abspath(source) for source in listed if isinstance(source, str | os.PathLike)}
