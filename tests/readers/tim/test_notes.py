from pathlib import Path

from orbsparse.readers.tim.notes import Notes

PATH = Path("data/a.tim")


def test_a_note_gives_its_count_its_first_place_and_two_examples():
    notes = Notes()
    for number, words in enumerate(["one", "one", "two", "three"], 5):
        notes.add("text", PATH, number, words)
    (sentence,) = notes.sentences()
    assert sentence.startswith("4 lines are neither")
    assert sentence.endswith("(a.tim, line 5: one, two).")


def test_up_to_a_dozen_commands_are_named():
    notes = Notes()
    for letter in "ABCDEFGHIJKLMN":
        notes.add("command", PATH, 1, letter)
    assert notes.sentences()[0].endswith(": A, B, C, D, E, F, G, H, I, J, K, L.")
