"""Tells which of a night's files hold rows that the output has already.

In a listing, an inbox that was refilled looks just like a file that was moved or a partition that was
compacted. Keeping the old output is right for the first, and doubles rows for the others. So old output is
replaced only if the digests prove that new files hold its rows, or if the config says so. If rows recur and
there is neither, the run stops.
"""

import posixpath
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple

from cjkseg_beam.batch.fingerprints import Fingerprint, combined, hashes_in
from cjkseg_beam.batch.scanning import Scanned
from cjkseg_beam.errors import JobError
from cjkseg_beam.records.source import Source

Rule = Literal["detect", "replace", "keep"]

# How Spark, Flink, Beam, Hive, Trino, Athena and Arrow name files: a part number, a query id or a UUID.
_GENERATED_NAME = re.compile(
    r"part[-_.]|\d{6}_\d|\d{8}_\d{6}_\d{5}_|.*(-\d{5}-of-\d{5}|[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12})"
)
# Fewer rows than this may be in two files by chance, and may all be changed by an edit.
_BEYOND_CHANCE = 8
# The share of a file's rows or texts that must recur for it to look rewritten.
_RECURRING_SHARE = 0.25
# If this share of a file's texts recurs, and its rows do not, its other columns have been changed.
_NEARLY_ALL = 0.9
# A row that is in more files than this tells nothing of the others, and would cost time for each pair.
_MOST_HOLDERS = 16
_KEY = "when_partition_is_rewritten"


class Replacement(NamedTuple):
    """Inputs whose output is to be deleted, and the files that take their place, if any."""

    old: list[Source]
    new: list[Source]
    is_exact: bool = False  # The new files are known to hold every row of the old ones.


class Earlier(NamedTuple):
    """The inputs that the output has rows of, by what has become of them."""

    present: Collection[Source]
    changed: Collection[Source]  # Another version is at the same URL.
    gone: Collection[Source]
    fingerprints: Mapping[Source, Fingerprint]


class Matches(NamedTuple):
    replacements: list[Replacement]
    repeats: dict[Source, list[Source]]  # New files to leave out, with the inputs that hold their rows.
    warnings: list[str]


def _folder_of(source: Source) -> str:
    return posixpath.dirname(source.url)


def _by_folder(sources: Iterable[Source]) -> dict[str, list[Source]]:
    grouped = defaultdict(list)
    for source in sources:
        grouped[_folder_of(source)].append(source)
    return dict(grouped)


def named(sources: Collection[Source]) -> str:
    """Name some files in a message."""
    return min(source.url for source in sources) + f" and {len(sources) - 1:,} more" * (len(sources) > 1)


def _has_generated_names(sources: Iterable[Source]) -> bool:
    return any(_GENERATED_NAME.match(posixpath.basename(source.url)) for source in sources)


def _sketch(packed: bytes) -> set[int]:
    return set(hashes_in([packed]).tolist())


def _index(pairs: Iterable[tuple[Source, Iterable[int]]]) -> dict[int, list[Source]]:
    """List the first few files that have each hash."""
    holders = defaultdict[int, list[Source]](list)
    for source, hashes in pairs:
        for value in hashes:
            if len(holders[value]) < _MOST_HOLDERS:
                holders[value].append(source)
    return holders


def _partition(source: Source) -> frozenset[tuple[str, str]]:
    return frozenset(source.partition_values().items())


class _Matcher:
    """Settles the new files one step at a time. `_new` and `_old` hold the files that are still unsettled."""

    def __init__(self, earlier: Earlier, scanned: Mapping[Source, Scanned], rule: Rule, keeps: bool) -> None:
        self._earlier, self._rule, self._keeps = earlier, rule, keeps
        self._new, self._old = dict(scanned), dict.fromkeys([*earlier.changed, *earlier.gone])
        self._present = {*earlier.present, *scanned}
        self._prints = {**earlier.fingerprints, **{new: each.fingerprint for new, each in scanned.items()}}
        self._successors = {source.url: source for source in scanned}
        self.matches = Matches([], {}, [])
        found, everything = self._found_in(scanned), [*self._old, *earlier.present, *scanned]
        self._by_hash = _index((each, found & _sketch(self._prints[each].row_sketch)) for each in everything)

    def _found_in(self, new: Iterable[Source]) -> set[int]:
        return set[int]().union(*(self._new[source].found for source in new))

    def _holding(self, found: Iterable[int], besides: Collection[Source]) -> list[Source]:
        """List the other files that have one of these hashes in their sketch of rows."""
        holders = {source: None for value in sorted(found) for source in self._by_hash.get(value, ())}
        return [
            each for each in holders if each not in besides and (each in self._old or each in self._present)
        ]

    def _settle_if_equal(self, old: list[Source], new: list[Source]) -> bool:
        """Hive partitions are columns too, so the same rows in another partition are not equal."""
        proofs = [combined(map(self._prints.__getitem__, side)).proof() for side in (old, new)]
        partitions = set(map(_partition, (*old, *new)))
        if not old or proofs[0] != proofs[1] or len(partitions) > 1:
            return False
        is_repeat = not self._present.isdisjoint(old)
        if is_repeat and any(source in self._earlier.changed for source in old):
            return False  # Its output will not stay, so the new files cannot be left out.
        for source in old:
            self._old.pop(source, None)
        for source in new:
            del self._new[source]
        if is_repeat:
            self._present.difference_update(new)
            self.matches.repeats.update(dict.fromkeys(new, old))
            warning = "which is in the input too, so it is left out while that is there"
        else:
            self.matches.replacements.append(Replacement(old, new, is_exact=True))
            warning = "which has gone, so it replaces that output"
        if {source.url for source in old} != {source.url for source in new}:
            self.matches.warnings.append(f"{named(new)}: repeats the rows of {named(old)}, {warning}")
        return True

    def _settle_if_compacted(self, new: list[Source]) -> bool:
        found = self._found_in(new)
        partition = new[0].partition_values() if new else None
        old = [
            source
            for source in self._holding(found, set(new))
            if _sketch(self._prints[source].row_sketch) <= found and source.partition_values() == partition
        ]
        # One file against one is for `_settle_copies`, which knows when that may be chance.
        return len(old) + len(new) > 2 and self._settle_if_equal(old, new)

    def _settle_copies(self, files: Iterable[Source]) -> None:
        """Settle each file that equals one other. A few rows may equal those of a present file by chance."""
        originals = defaultdict(list)  # The last of each list is tried first.

        def offer(source: Source) -> None:
            if self._prints[source].rows >= (1 if source in self._old else _BEYOND_CHANCE):
                originals[self._prints[source].proof(), _partition(source)].append(source)

        for source in (*self._present.difference(self._new), *self._old):
            offer(source)
        for new in files:
            own = originals[self._prints[new].proof(), _partition(new)]
            if own and self._settle_if_equal([own[-1]], [new]) and own[-1] not in self._present:
                own.pop()
            if new in self._present:
                offer(new)

    def prove(self) -> None:
        """Settle the files that were moved, repeated, compacted or split without a change to their rows."""
        largest_first = sorted(self._new, key=lambda new: (self._prints[new].rows, new.url), reverse=True)
        for old in self._earlier.changed:  # It may only have been touched, or written again.
            self._settle_if_equal([old], [self._successors[old.url]])
        self._settle_copies(sorted(self._new, key=lambda new: new.url))
        for new in largest_first:
            if new in self._new:
                self._settle_if_compacted([new])
        for files in _by_folder(list(self._new)).values():
            own = set(files)
            with_old_rows = [new for new in files if self._holding(self._new[new].found, own)]
            if not self._settle_if_compacted(with_old_rows):
                self._settle_if_compacted(files)

    def _recurring(
        self, found: Mapping[Source, set[int]], sketch: str, least: int = _BEYOND_CHANCE
    ) -> list[Source]:
        """Choose the files whose rows or texts recur among the hashes found, if `least` do in all."""
        shared = {}
        for source, hashes in found.items():
            own = _sketch(getattr(self._prints[source], sketch))
            if len(own & hashes) >= max(1, _RECURRING_SHARE * len(own)):
                shared[source] = own & hashes
        return list(shared) if len(set[int]().union(*shared.values())) >= least else []

    def _replace(self, old: list[Source], new: list[Source], doubt: str = "") -> None:
        """Drop output without proof. If there is a `doubt`, only the config can allow it."""
        if doubt and self._rule == "detect":
            rows = sum(self._prints[source].rows for source in old)
            raise JobError(
                f'{named(new)}: {doubt}; nothing was changed; set {_KEY} to "replace" to delete the {rows:,} '
                f'rows made from {named(old)}, or to "keep" if the new files only add rows'
            )
        self.matches.replacements.append(Replacement(old, new))
        for source in old:
            del self._old[source]

    def settle_changed(self) -> None:
        """A file that has changed replaces its old output, unless it looks like another file altogether."""
        found, finders = self._found_in(self._new), _index((new, own.found) for new, own in self._new.items())
        for old in [source for source in self._earlier.changed if source in self._old]:
            new, (rows, texts) = self._successors[old.url], map(_sketch, self._prints[old][2:])
            share = len(rows & found) / max(1, len(rows))
            has_same_texts = len(texts & found) >= max(_BEYOND_CHANCE, _NEARLY_ALL * len(texts))
            recurs = share >= _RECURRING_SHARE or has_same_texts
            before, after = self._prints[old].rows, self._prints[new].rows
            is_unrelated = self._keeps and not recurs and (len(rows) >= _BEYOND_CHANCE or not after)
            if is_unrelated and self._rule == "keep":
                del self._old[old]
            elif is_unrelated and after:
                self._replace([old], [new], "has few of the rows that it had, as if its name were reused")
            else:
                # Its rows may have moved to other files, as those of a log do when it is rotated.
                self._replace([old], list({new, *(other for value in rows for other in finders[value])}))
                if after < before or (share < 1 and not has_same_texts):
                    self.matches.warnings.append(
                        f"{new.url}: has lost or changed some of its {before:,} rows, and now has {after:,}"
                    )

    def settle_gone(self) -> None:
        """Decide on the output of inputs that have gone, and whose rows no new files are proved to hold."""
        changed = {source.url for source in self._earlier.changed}
        arrived = _by_folder(source for source in self._new if source.url not in changed)
        remaining = _by_folder(each for each in self._present if each not in self._new or each.url in changed)
        for folder, old in _by_folder(list(self._old)).items():
            new = arrived.get(folder, [])
            if not self._keeps:
                self._replace(old, new)
            elif new and self._rule != "keep":
                found, is_emptied = dict.fromkeys(old, self._found_in(new)), folder not in remaining
                is_dataset = "=" in posixpath.basename(folder) or all(map(_has_generated_names, (old, new)))
                recurring = self._recurring(found, "text_sketch") or self._recurring(found, "row_sketch", 1)
                # An inbox is emptied as a whole. One folder replaced among others that stay is no inbox.
                stands_out = is_emptied and any(not other.startswith(f"{folder}/") for other in remaining)
                if (is_dataset and (recurring or stands_out)) or (is_emptied and self._rule == "replace"):
                    self._replace(old, new, "looks like a rewrite of its folder, but the rows differ")

    def check_shared_rows(self) -> None:
        """Look for rows that would be in the output twice, wherever their files are."""
        found, found_in = defaultdict[Source, set[int]](set), defaultdict(list)
        for new, scanned in self._new.items():
            for old in self._holding(scanned.found, [new]):
                if old in self._old or old.partition_values() == new.partition_values():
                    found[old] |= _sketch(self._prints[old].row_sketch) & scanned.found
                    found_in[old].append(new)
        recurring = self._recurring(found, "row_sketch") if self._rule != "keep" else []
        for old in (source for source in recurring if source in self._present):
            raise JobError(
                f"{named(found_in[old])}: has many of the rows of {old.url}, which is in the input too; "
                f'nothing was changed; run again when one has gone, or set {_KEY} to "keep" to have both'
            )
        if recurring:
            files = list({new: None for old in recurring for new in found_in[old]})
            self._replace(recurring, files, "has many rows of input that has gone, but is not equal to it")
        for old in [source for source in found if source in self._old or source in self._present][:1]:
            self.matches.warnings.append(
                f"{named(found_in[old])}: has some of the rows of {old.url}, and the output has both"
            )

    def warn_of_shared_texts(self) -> None:
        """The same texts in other rows may be new rows, or old ones whose columns were converted."""
        others = [*self._old, *self._earlier.present]
        for old in self._recurring(dict.fromkeys(others, self._found_in(self._new)), "text_sketch")[:1]:
            texts = _sketch(self._prints[old].text_sketch)
            files = [new for new, scanned in self._new.items() if not texts.isdisjoint(scanned.found)]
            self.matches.warnings.append(
                f"{named(files)}: has many of the texts of {old.url}, and the output has both"
            )


def match(earlier: Earlier, scanned: Mapping[Source, Scanned], rule: Rule, keeps_gone: bool) -> Matches:
    """Compare new and changed files with earlier inputs. A case that nothing decides is a JobError."""
    matcher = _Matcher(earlier, scanned, rule, keeps_gone)
    if rule != "keep":
        matcher.prove()
    matcher.settle_changed()
    matcher.settle_gone()
    matcher.check_shared_rows()
    matcher.warn_of_shared_texts()
    return matcher.matches
