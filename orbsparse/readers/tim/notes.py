"""What the reader assumed or passed over, gathered into one sentence for each kind."""

from collections import Counter
from pathlib import Path

from orbsparse.errors import count_of, listing, one_line

# A pair follows a count: its words for one, and for any other number.
_SENTENCES: dict[str, str | tuple[str, str]] = {
    "skipped": (
        "TOA under SKIP or after END counts as a comment.",
        "TOAs under SKIP or after END count as comments.",
    ),
    "end": "END in an included file ({place}) ends that file, as in tempo2; tempo stops there.",
    "deleted": (
        "TOA marked I, as tempo2 marks deleted ones, counts as a comment ({place}).",
        "TOAs marked I, as tempo2 marks deleted ones, count as comments ({place}).",
    ),
    "glued": (
        "TOA counts as a comment, since its name is like the others' but for a C or I in front "
        "({place}).",
        "TOAs count as comments, since their names are like the others' but for a C or I in front "
        "({place}).",
    ),
    "initial": (
        "TOA whose name starts with C or I is used, though tempo2 would take it for a comment "
        "({place}). To comment it out, put a space after the C.",
        "TOAs whose names start with C or I are used, though tempo2 would take them for comments "
        "({place}). To comment one out, put a space after the C.",
    ),
    "vla": (
        "line that starts with c is read as a TOA from the VLA, not a comment ({place}).",
        "lines that start with c are read as TOAs from the VLA, not comments ({place}).",
    ),
    "text": (
        "line is neither a TOA nor a command, and counts as a comment ({place}: {what}).",
        "lines are neither TOAs nor commands, and count as comments ({place}: {what}).",
    ),
    "joined": "Files were joined with no newline between them ({place}); both parts were read.",
    "cut": "The last line may be cut, since it is short and has no newline ({place}).",
    "words": (
        "TOA ends in words that are not flags, and are passed over ({place}: {what}).",
        "TOAs end in words that are not flags, and are passed over ({place}: {what}).",
    ),
    "twice": (
        "flag stands twice on one TOA, and keeps its last value: {what} ({place}).",
        "flags stand twice on one TOA, and keep their last value: {what} ({place}).",
    ),
    "command": "These .tim commands have no effect here: {what}.",
    "flag": "These flags change TOAs in tempo2 or tempo, but have no effect here: {what}.",
    "scope": (
        "EFAC, EQUAD and the limits carry across INCLUDE here ({place}), as in tempo and PINT; "
        "tempo2 keeps them to their own file."
    ),
    "limits": (
        "TOA is outside EMIN, EMAX, FMIN or FMAX: not used.",
        "TOAs are outside EMIN, EMAX, FMIN or FMAX: not used.",
    ),
    "emin": "EMIN cuts TOAs here, as in tempo2 and PINT; tempo raises their errors, like EFLOOR.",
    "no error": (
        "TOA has an error that is not a number, such as nan: not used ({place}).",
        "TOAs have an error that is not a number, such as nan: not used ({place}).",
    ),
    "zero error": (
        "TOA has an error of zero, and was given the median.",
        "TOAs have an error of zero, and were given the median.",
    ),
    "tiny error": "The errors are under a nanosecond ({place}); a .tim gives them in microseconds.",
    "unit": (
        "frequency was read as {what}, since it makes no sense in MHz ({place}).",
        "frequencies were read as {what}, since they make no sense in MHz ({place}).",
    ),
}
_SCAFFOLDING = {
    "PHASE lines": "PHASE line",
    "labels": "label",
    "pulse-number and jump flags": "pulse-number or jump flag",
}


class Notes:
    """Each kind's count, its first place, and the first few of the things that it concerns."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._places: dict[str, str] = {}
        self._things: dict[str, dict[str, None]] = {}

    def add(self, kind: str, path: Path, number: int, what: str = "") -> None:
        """Count one more of this kind, keeping the first one's place and a few examples."""
        if not self.counts[kind]:
            self._places[kind] = f"{path.name}, line {number}"
            self._things[kind] = {}
        self.counts[kind] += 1
        if len(self._things[kind]) < (12 if kind in ("command", "flag") else 2):
            self._things[kind][what] = None

    def sentences(self) -> list[str]:
        """One warning for each kind that was met."""
        said = []
        found = [
            count_of(self.counts[kind], singular, kind)
            for kind, singular in _SCAFFOLDING.items()
            if self.counts[kind]
        ]
        if found:
            said.append(f"Set aside as the scaffolding of connecting by hand: {', '.join(found)}.")
        for kind, words in _SENTENCES.items():
            if count := self.counts[kind]:
                what = listing(list(self._things[kind]), most=12)
                sentence = words if isinstance(words, str) else count_of(count, *words)
                said.append(sentence.format(place=self._places[kind], what=what))
        return [one_line(sentence) for sentence in said]
