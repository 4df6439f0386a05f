"""Run the Newick scanner over one text, a piece at a time and on several threads."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpest._input.nexus import Commands
from mpest._input.nexus_tokens import is_nexus
from mpest._input.syntax import MAX_DEPTH, MAX_NAME, MAX_NODES, syntax_error
from mpest._input.text import Text
from mpest._kernels import newick
from mpest._run.runner import Runner

PIECE_SIZE = 2**20
_MOST_PIECES = 16  # in the window
MARGIN = 2**16  # a problem this near to the end of the window may come from the cut alone
SUPPORT_KEYS = ("posterior", "prob", "B", "bootstrap", "support", "label")
_COLUMNS = (
    *("n_nodes", "line", "name_start", "name_end", "start", "end", "base_children", "tag", "weighted", "name_apart"),
    *("has_length", "measured", "empty", "nearly_empty", "fasttree_least"),
)
TREE_RECORD = np.dtype([(column, np.int64) for column in _COLUMNS])


class Wanted(NamedTuple):
    """What to convert and store beside the topologies."""

    lengths: bool = False
    support: bool = False
    support_field: int = 0  # from 1; 0 is the last
    support_keys: tuple[str, ...] = SUPPORT_KEYS
    support_in_labels: bool = True  # and in bare brackets
    scores: bool = False  # those that MP-EST writes before its species trees


class Piece(NamedTuple):
    """Consecutive trees of a text."""

    end: int  # of the last whole statement
    lines: int  # line ends up to there
    problem: str  # what stopped the scanner early; "command" is a NEXUS command, and "cut" the end of the window
    problem_at: int
    names: list[bytes]  # the leaves as spelt, quotes included
    records: bytes  # TREE_RECORD; lines count from the start of the piece, and tag is 1 for [&R] and -1 for [&U]
    parent: bytes  # int32
    label: bytes  # int32, into names
    length: bytes  # float64
    support: bytes  # float32
    support_sources: int  # bits: 0 labels, 1 bare numbers in brackets, 2 + k the k-th support key
    support_widths: int  # bit n: a value had n fields
    n_missing: int  # lines that have NA in place of a tree

    @property
    def trees(self) -> NDArray[np.void]:
        return np.frombuffer(self.records, TREE_RECORD)


class Scan:
    """Iterates over the pieces of a text, whose window stays in place while a piece is looked at.

    `n_trees`, `line` and `commands` describe what precedes the piece given.
    """

    def __init__(self, text: Text, wanted: Wanted, runner: Runner, most: int | None = None) -> None:
        self.text = text
        self.commands = Commands(text)
        self.is_nexus = is_nexus(text.start)
        self.n_trees = self.n_missing = 0
        self.line = 1
        self._position = 0
        self._needed = 0  # by a statement that ran past the window
        self._wanted = wanted
        self._runner = runner
        self._most = most

    def __iter__(self) -> Iterator[Piece]:
        width, widest = 1, min(4 * self._runner.threads, _MOST_PIECES) if self._runner.threads > 1 else 1
        while self._room() and self._fill(width):
            spans = self._spans(width)
            width = min(2 * width, widest)
            with closing(self._runner.stream(partial(self._scan, most=self._room()), spans)) as guesses:
                for (start, stop), guess in zip(spans, guesses, strict=True):
                    if self._position >= stop or not self._room():
                        continue
                    # A span began after a semicolon, which may have been inside a comment or quotes.
                    is_right = start == self._position and len(guess.trees) < self._room()
                    piece = guess if is_right else self._scan((self._position, stop))
                    if piece.records:
                        yield piece
                    self.n_trees += len(piece.trees)
                    self.n_missing += piece.n_missing
                    self._move_to(piece.end, piece.lines)
                    if piece.problem:
                        guesses.close()  # they read the window, which may now move
                        width = 1 if piece.problem == "command" else width
                        self._meet(piece)
                        break
            self._runner.check_cancelled()

    def has_more(self) -> bool:
        """Whether a further tree follows those that were asked for."""
        while self._fill(1):
            piece = self._scan((self._position, len(self.text.data)), 1)
            if piece.records or not self._may_be_cut(piece):
                return bool(piece.records)
            self._ask_for_more()
        return False

    def _fill(self, width: int) -> bool:
        """Move the window on, and tell whether any text is left."""
        self._position = self.text.advance(self._position, self.line, max(width * PIECE_SIZE, self._needed))
        self._needed = 0
        return self._position < len(self.text.data)

    def _move_to(self, position: int, lines: int) -> None:
        self._position = position
        self.line += lines

    def _ask_for_more(self) -> None:
        self._needed = 2 * (len(self.text.data) - self._position) + 1

    def _may_be_cut(self, piece: Piece) -> bool:
        is_near = piece.problem == "open comment" or piece.problem_at + MARGIN >= len(self.text.data)
        return is_near and not self.text.is_final

    def _meet(self, piece: Piece) -> None:
        """Deal with what stopped the scanner."""
        if self._may_be_cut(piece):
            self._ask_for_more()
        elif piece.problem != "command":
            raise syntax_error(self.text, piece.problem, piece.problem_at, piece.end, self.n_trees + 1)
        elif (end := self.commands.read(piece.problem_at, MARGIN)) is None:
            self._ask_for_more()
        else:
            self._move_to(end, newick.count_lines(self.text.data, piece.end, end))

    def _room(self) -> int:
        block = self.commands.data_block
        return (self._most or (block.n_genes if block else sys.maxsize)) - self.n_trees

    def _spans(self, count: int) -> list[tuple[int, int]]:
        data, start = self.text.data, self._position
        end = len(data) if self.text.is_final else data.rfind(b";", start) + 1 or len(data)
        spans: list[tuple[int, int]] = []
        while start < end and len(spans) < count:
            target = start + PIECE_SIZE
            stop = data.find(b";", target, target + 8 * PIECE_SIZE) + 1 or min(target, end)
            spans.append((start, stop))
            start = stop
        return spans

    def _scan(self, span: tuple[int, int], most: int | None = None) -> Piece:
        text, most = self.text, most or self._room()
        return _scan_piece(text.data, span, self._wanted, most, is_final=text.is_final, nexus=self.is_nexus)


def starts_with_tree(start: bytes) -> bool:
    """Whether the first bytes of a file are Newick, even if broken or cut off, rather than prose with parentheses."""
    if start.lstrip()[:1] in (b"", b"("):
        return bool(start.strip())
    piece = _scan_piece(start, (0, len(start)), Wanted(), 1, is_final=True, nexus=False)
    if piece.problem:
        return piece.problem_at > len(start) - 200 and start.count(b",") > 10 and start.count(b"(") > 2
    return len(piece.names) > 2 or (len(piece.names) == 2 and start[piece.end - 1] == ord(";"))


def _scan_piece(data: bytes, span: tuple[int, int], wanted: Wanted, most: int, *, is_final: bool, nexus: bool) -> Piece:
    found = newick.scan(
        data,
        *span,
        is_final=is_final,
        nexus=nexus,
        most=most,
        with_lengths=wanted.lengths,
        with_support=wanted.support,
        support_field=wanted.support_field,
        support_keys=" ".join(wanted.support_keys).encode(),
        support_in_labels=wanted.support_in_labels,
        max_nodes=MAX_NODES,
        max_depth=MAX_DEPTH,
        max_name=MAX_NAME,
    )
    return Piece(*found)
