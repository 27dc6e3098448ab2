"""What the reader assumed or passed over, gathered into one sentence for each kind."""

from collections import Counter
from pathlib import Path

from orbsparse.errors import listing, one_line

_SENTENCES = {
    "skipped": "{count} TOAs under SKIP or after END count as comments.",
    "end": "END in an included file ({place}) ends that file, as in tempo2; tempo stops there.",
    "deleted": "{count} TOAs marked I, as tempo2 marks deleted ones, count as comments ({place}).",
    "glued": (
        "{count} TOAs count as comments, since their names are like the others' but for a C or I "
        "in front ({place})."
    ),
    "initial": (
        "{count} TOAs whose names start with C or I are used, though tempo2 would take them for "
        "comments ({place}). To comment one out, put a space after the C."
    ),
    "vla": "{count} lines that start with c are read as TOAs from the VLA, not comments ({place}).",
    "text": "{count} lines are neither TOAs nor commands, and count as comments ({place}: {what}).",
    "joined": "Files were joined with no newline between them ({place}); both parts were read.",
    "cut": "The last line may be cut, since it is short and has no newline ({place}).",
    "words": "{count} TOAs end in words that are not flags, and are passed over ({place}: {what}).",
    "twice": "{count} flags stand twice on one TOA, and keep their last value: {what} ({place}).",
    "command": "These .tim commands have no effect here: {what}.",
    "flag": "These flags change TOAs in tempo2 or tempo, but have no effect here: {what}.",
    "scope": (
        "EFAC, EQUAD and the limits carry across INCLUDE here ({place}), as in tempo and PINT; "
        "tempo2 keeps them to their own file."
    ),
    "limits": "{count} TOAs are outside EMIN, EMAX, FMIN or FMAX: not used.",
    "emin": "EMIN cuts TOAs here, as in tempo2 and PINT; tempo raises their errors, like EFLOOR.",
    "no error": "{count} TOAs have an error that is not a number, such as nan: not used ({place}).",
    "zero error": "{count} TOAs have an error of zero, and were given the median.",
    "tiny error": "The errors are under a nanosecond ({place}); a .tim gives them in microseconds.",
    "unit": "{count} frequencies were read as {what}, since they make no sense in MHz ({place}).",
}
_SCAFFOLDING = ("PHASE lines", "labels", "pulse-number and jump flags")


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
        if found := [f"{self.counts[kind]} {kind}" for kind in _SCAFFOLDING if self.counts[kind]]:
            said.append(f"Set aside as the scaffolding of connecting by hand: {', '.join(found)}.")
        for kind, sentence in _SENTENCES.items():
            if count := self.counts[kind]:
                what = listing(list(self._things[kind]), most=12)
                said.append(sentence.format(count=count, place=self._places[kind], what=what))
        return [one_line(sentence) for sentence in said]
