"""The public LDPC code class."""

import contextlib
import hashlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _core
from racfade._support import _arrays, _checks, _files, _progress
from racfade.errors import InvalidInputError
from racfade.ldpc import alist, family, formats, nr, shipped
from racfade.ldpc.graph import Graph

if TYPE_CHECKING:
    from scipy import sparse

MAX_ITERATIONS = 1_000_000


@dataclass(frozen=True, eq=False)
class DecodeResult:
    """What :meth:`LdpcCode.decode` found, a row for each frame."""

    messages: NDArray[np.uint8]
    """The decided message bits, whether or not the frame converged."""
    llr: NDArray[np.float32]
    """The posterior LLRs of the sent bits."""
    converged: NDArray[np.bool_]
    """Whether the decisions satisfy every check, with no bit left at an LLR of exactly zero."""
    iterations: NDArray[np.uint32]
    """The iterations that were run."""


class LdpcCode:
    """A binary linear code given by a parity-check matrix, with some columns perhaps not sent.

    Make one with :meth:`named`, :meth:`design`, :meth:`nr`, :meth:`read`, :meth:`from_matrix` or
    :meth:`from_protograph`.
    An LLR is ``ln P(0) / P(1)``, and bit 0 is sent as +1.

    >>> code = LdpcCode.named("paper-400")
    >>> code.n, code.k
    (400, 100)
    >>> messages = np.random.default_rng(0).integers(0, 2, (3, code.k))
    >>> llr = 4.0 * (1.0 - 2.0 * code.encode(messages))
    >>> llr[:, :40] = 0.0  # erase a tenth of each word
    >>> bool((code.decode(llr).messages == messages).all())
    True
    """

    def __init__(self, graph: Graph, name: str | None = None) -> None:
        if not isinstance(graph, Graph):
            raise InvalidInputError("matrix: make a code with LdpcCode.from_matrix(matrix)")
        self._graph = graph
        self._name = name
        self._core = _core.Code(graph.columns, graph.rows, graph.punctured)
        # ALOHA's receivers keep to the first form, whose message is among the sent bits.
        self._codec = self._core.with_message_first() if graph.is_message_first else self._core

    @classmethod
    def named(cls, name: str) -> Self:
        """A code that comes with racfade: ``fading-400``, ``paper-400`` or ``paper-200``."""
        name = _checks.choice("code", name, shipped.RECIPES)
        return cls(formats.read_graph(shipped.path_of(name)), name)

    @classmethod
    def read(
        cls,
        path: _files.StrPath,
        *,
        puncture: Iterable[int] | None = None,
        transpose: bool = False,
    ) -> Self:
        """Reads an alist, QC, dense text, CSV, Matrix Market, MATLAB, .npy or SciPy .npz file.

        ``puncture`` lists the columns not sent, from 0, and replaces any that the file names.
        ``transpose`` is for a file whose checks are its columns.
        """
        file = _files.as_path(path)
        graph = formats.read_graph(file)
        if transpose and graph.punctured:
            raise InvalidInputError(
                f"transpose: {file} punctures its columns, so they are the bits"
            )
        graph = _with_puncturing(graph.transposed() if transpose else graph, puncture)
        doubt = ""
        if len(graph.rows) > graph.columns:
            cure = "leave out --transpose" if transpose else "use --transpose, or transpose=True"
            doubt = (
                f"its {len(graph.rows)} rows outnumber its {graph.columns} columns; if the checks "
                f"and bits are swapped, {cure}"
            )
        try:
            code = cls(graph, file.name if puncture is None and not transpose else None)
        except InvalidInputError as error:
            hint = f"; {doubt}" if doubt else ""
            raise InvalidInputError(f"{file}: {error}{hint}") from None
        if doubt:
            warnings.warn(f"{file}: {doubt}", UserWarning, stacklevel=2)
        return code

    @classmethod
    def from_matrix(cls, matrix: Any, *, puncture: Iterable[int] | None = None) -> Self:
        """From a dense or SciPy sparse matrix of zeros and ones. Redundant rows are fine.

        ``puncture`` lists the columns not sent, from 0.
        """
        return cls(_with_puncturing(Graph.from_matrix(matrix), puncture))

    @classmethod
    def from_protograph(
        cls,
        base: ArrayLike,
        *,
        lift: int,
        puncture: Iterable[int] = (),
        seed: int = 0,
        attempts: int = 64,
    ) -> Self:
        """Lifts a protograph by progressive edge growth.

        ``base[i][j]`` counts the edges between check type ``i`` and variable type ``j``.
        ``puncture`` lists the columns of ``base`` whose copies are not sent, from 0. The best of
        up to ``attempts`` liftings is kept; large graphs get fewer.
        """
        entries = _arrays.numeric_array("base", base)
        if entries.ndim != 2 or not 0 < entries.size <= 1_000_000:
            raise InvalidInputError(f"base: must be a small matrix, got shape {entries.shape}")
        counts = [[_checks.integer("base", e, 0, 1000) for e in row] for row in 1 * entries]
        lift = _checks.integer("lift", lift, 1, 10**6)
        attempts = _checks.integer("attempts", attempts, 1, 10**6)
        unsent = _columns(puncture, entries.shape[1])
        rows = _core.lift_protograph(counts, lift, _checks.seed(seed), attempts)
        punctured = tuple(column * lift + copy for column in unsent for copy in range(lift))
        return cls(Graph(entries.shape[1] * lift, tuple(map(tuple, rows)), punctured))

    @classmethod
    def design(cls, n: int, k: int, *, seed: int = 0) -> Self:
        """A code of ``n`` sent bits and ``k`` message bits that does well under fading.

        Rates up to 1/2 come from a protograph that a search found, and higher ones, up to 0.9, from
        a repeat-accumulate one. The code never needs to spend a bit on an unknown sign.
        """
        k = _checks.integer("k", k, family.LEAST_MESSAGE_BITS, _checks.MAX_MESSAGE_BITS)
        n = _checks.integer("n", n, *family.lengths(k))
        _progress.within_step(f"designing a [{n}, {k}] code")
        for graph in family.candidates(n, k, _checks.seed(seed)):
            with contextlib.suppress(InvalidInputError):
                code = cls(graph, f"fading-{n}-{k}-seed-{seed}" if seed else f"fading-{n}-{k}")
                if code.k == k and not code._core.is_self_complementary():
                    return code
        raise InvalidInputError(f"n: no lifting gave a [{n}, {k}] code; try a length next to it")

    @classmethod
    def nr(cls, k: int, n: int) -> Self:
        """5G's code for ``k`` message bits and ``n`` sent bits, as in 3GPP TS 38.212.

        The standard picks the base graph, the lifting size and the filler bits. The word is
        rate-matched from redundancy version 0, so low rates repeat bits. There is no CRC and no
        bit interleaver. **``k`` comes first**, unlike in :meth:`design`.

        >>> LdpcCode.nr(100, 500)
        <LdpcCode nr-500-100: n=500, k=100>
        """
        k = _checks.integer("k", k, 1, nr.MOST_MESSAGE_BITS)
        n = _checks.integer("n", n, 1, nr.MOST_SENT_BITS)
        if n <= k:
            raise InvalidInputError(f"n: must be more than k = {k}, got {n}; nr takes k first")
        base_graph = nr.base_graph_for(k, n)
        graph = nr.rate_matched(base_graph, nr.lifting_size(base_graph, k), k, n)
        try:
            return cls(graph, f"nr-{n}-{k}")
        except InvalidInputError as error:
            if not str(error).startswith("puncture"):
                raise
            raise InvalidInputError(
                f"n: {n} bits of 5G's code are too few to tell all messages of {k} bits apart"
            ) from None

    @property
    def n(self) -> int:
        """Bits sent."""
        return self._core.n

    @property
    def k(self) -> int:
        """Message bits: the matrix's columns less its rank."""
        return self._core.k

    @property
    def name(self) -> str:
        """The shipped name, the file's name, or else the size and a hash. Tables show it."""
        return self._name or f"ldpc-{self.n}-{self.k}-{self._digest[:8]}"

    @property
    def matrix(self) -> "sparse.csr_array[np.uint8]":
        """The parity-check matrix, punctured columns included."""
        return self._graph.to_sparse()

    @property
    def punctured(self) -> tuple[int, ...]:
        """The columns that are not sent, from 0."""
        return self._graph.punctured

    @property
    def message_positions(self) -> NDArray[np.intp]:
        """Where the message stands in a sent word. 5G's codes do not send all of theirs."""
        columns = np.array(self._codec.message_columns())
        if unsent := np.isin(columns, self.punctured).sum():
            raise InvalidInputError(f"code: {self.name} does not send {unsent} of its message bits")
        return np.asarray(columns - np.searchsorted(self.punctured, columns), dtype=np.intp)

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(alist.to_text(self._graph).encode()).hexdigest()

    def __repr__(self) -> str:
        return f"<LdpcCode {self.name}: n={self.n}, k={self.k}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LdpcCode) and self._graph == other._graph

    def __hash__(self) -> int:
        return hash(self._graph)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._graph, self._name)

    def write(self, path: _files.StrPath) -> None:
        """Saves the code, with its puncturing, as .npz, .npy or else an alist file."""
        formats.write_graph(self._graph, _files.as_path(path))

    def encode(self, messages: ArrayLike) -> NDArray[np.uint8]:
        """Maps bits of shape ``(frames, k)`` to ``(frames, n)``, or ``(k,)`` to ``(n,)``."""
        words = self._codec.encode(_arrays.bits("messages", messages, self.k))
        return words.reshape(self.n) if np.ndim(messages) == 1 else words

    def decode(
        self,
        llr: ArrayLike,
        *,
        iterations: int = 50,
        rule: str = "sum-product",
        schedule: str = "flooding",
        scale: float = 0.75,
        early_stop: bool = True,
        threads: int | None = 1,
    ) -> DecodeResult:
        """Belief propagation on LLRs of shape ``(frames, n)``, or ``(n,)`` for one frame.

        ``rule`` is ``sum-product`` or ``min-sum``, whose messages are multiplied by ``scale``.
        ``schedule`` is ``flooding`` or ``layered``. ``threads=None`` uses all cores. Zero, huge
        and infinite LLRs are safe; NaN, and unsigned or boolean arrays, are refused. A frame's
        result depends neither on the other frames nor on ``threads``.
        """
        parts = self._codec.decode(
            _arrays.llr_frames(llr, self.n),
            _checks.integer("iterations", iterations, 1, MAX_ITERATIONS),
            (
                _checks.choice("rule", rule, ("sum-product", "min-sum")),
                _checks.real("scale", scale, 0.01, 1.0),
            ),
            _checks.choice("schedule", schedule, ("flooding", "layered")),
            bool(early_stop),
            _checks.threads(threads),
        )
        if np.ndim(llr) == 1:
            return DecodeResult(*(part[0] for part in parts))
        return DecodeResult(*parts)


def made_again(name: str, seed: int) -> LdpcCode:
    """A shipped code, from its recipe."""
    recipe = shipped.RECIPES[_checks.choice("code", name, shipped.RECIPES)]
    if isinstance(recipe, shipped.Lifting):
        return LdpcCode.from_protograph(
            recipe.base, lift=recipe.lift, puncture=recipe.puncture, seed=seed
        )
    return LdpcCode.design(*recipe, seed=seed)


def _columns(puncture: Iterable[int], count: int) -> tuple[int, ...]:
    if not isinstance(puncture, Iterable):
        raise InvalidInputError(f"puncture: must be a list of columns, got {puncture!r}")
    return tuple(sorted({_checks.integer("puncture", c, 0, count - 1) for c in puncture}))


def _with_puncturing(graph: Graph, puncture: Iterable[int] | None) -> Graph:
    if puncture is None:
        return graph
    return replace(graph, punctured=_columns(puncture, graph.columns))


def resolve_code(
    code: "LdpcCode | _files.StrPath",
    puncture: Iterable[int] | None = None,
    transpose: bool = False,
) -> LdpcCode:
    """A code, the name of a shipped one, or a file; ``puncture`` replaces its puncturing."""
    if isinstance(code, str) and code in shipped.RECIPES:
        code = LdpcCode.named(code)
    if isinstance(code, LdpcCode):
        if transpose:
            raise InvalidInputError("transpose: applies only to a code read from a file")
        return code if puncture is None else LdpcCode(_with_puncturing(code._graph, puncture))
    if not _files.exists(code):
        raise InvalidInputError(
            f"code: {code!r} is neither a file nor one of {', '.join(shipped.RECIPES)}"
        )
    return LdpcCode.read(code, puncture=puncture, transpose=transpose)
