"""A YAML file as plain lists, mappings and text, with the line of each part.

Values stay as they were typed: YAML itself would turn the position 17:48:04.85 into a number, and a
target called 012 into 10. A key or an item with no value counts as absent.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from yaml import AliasEvent, MappingNode, Node, ScalarNode, SequenceNode

from orbsparse.errors import InputError
from orbsparse.readers.text import read_lines

Place = Sequence[str | int]  # the keys and indices that lead from the top to a value


class YamlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._converted: dict[Node, Any] = {}
        try:
            self._loader = _Loader("\n".join(read_lines(path)), path)
            root = self._loader.get_single_node()
            if root is None:
                raise InputError("the file is empty", path)
            self._root: Node = root
            self.data = self._plain(root)
        except (yaml.YAMLError, RecursionError) as error:
            raise self._invalid(error) from None

    def error(self, place: Place, cause: str) -> InputError:
        """An error at the line of this place, or of the nearest one above it that exists."""
        return InputError(cause, self.path, _line(self._find(place)[0]))

    def typed(self, place: Place) -> Any:
        """The value with YAML's own types, for another program to read."""
        try:
            return self._loader.construct_document(self._find(place)[1])
        except (yaml.YAMLError, ValueError) as error:
            raise self._invalid(error) from None

    def only_holds_anchors(self, key: str) -> bool:
        """Whether all that is under this top-level key has an &anchor, to be used elsewhere."""
        return self._all_within(self._find([key])[1], self._loader.anchored)

    def is_referred_to(self, key: str) -> bool:
        """Whether all that is under this top-level key is used elsewhere, by an *alias."""
        return self._all_within(self._find([key])[1], self._loader.referred_to)

    def _all_within(self, node: Node, marked: set[Node]) -> bool:
        if node in marked or isinstance(node, ScalarNode):
            return node in marked
        parts = [value for _, value in self._entries(node).values()]
        return bool(parts) and all(self._all_within(part, marked) for part in parts)

    def _entries(self, node: Node) -> dict[Any, tuple[Node, Node]]:
        """By key or index: the node that marks each entry's line, and the node of its value."""
        if isinstance(node, SequenceNode):
            items = [item for item in node.value if item.value != ""]
            return {index: (item, item) for index, item in enumerate(items)}
        if isinstance(node, MappingNode):
            self._loader.flatten_mapping(node)
            return {key.value: (key, value) for key, value in node.value}
        return {}

    def _plain(self, node: Node) -> Any:
        if isinstance(node, ScalarNode):
            return node.value
        if node not in self._converted:  # or aliases of aliases could take for ever
            values = {key: value for key, (_, value) in self._entries(node).items()}
            if isinstance(node, SequenceNode):
                self._converted[node] = [self._plain(item) for item in values.values()]
            else:
                self._converted[node] = {
                    key: None if value.tag.endswith(":null") else self._plain(value)
                    for key, value in values.items()
                }
        return self._converted[node]

    def _find(self, place: Place) -> tuple[Node, Node]:
        found = self._root, self._root
        for step in place:
            entries = self._entries(found[1])
            if step not in entries:
                break
            found = entries[step]
        return found

    def _invalid(self, error: Exception) -> InputError:
        if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
            return InputError("not valid YAML", self.path)
        hint = ""
        if "'\\t'" in str(error.problem):
            hint = "; use spaces, not tabs"
        elif "alias" in f"{error.context} {error.problem}":
            hint = "; a wildcard that starts with * needs quotes"
        line = error.problem_mark.line + 1
        return InputError(f"not valid YAML: {error.problem}{hint}", self.path, line)


class _Loader(yaml.SafeLoader):
    """Notes anchors and aliases, and refuses a repeated key, of which PyYAML keeps the last."""

    def __init__(self, text: str, path: Path) -> None:
        super().__init__(text)
        self.path = path
        self.anchored: set[Node] = set()
        self.referred_to: set[Node] = set()

    def compose_node(self, parent: Node | None, index: int) -> Node | None:
        event = self.peek_event()
        node = super().compose_node(parent, index)
        if node and event.anchor:
            (self.referred_to if isinstance(event, AliasEvent) else self.anchored).add(node)
        return node

    def compose_mapping_node(self, anchor: dict[Any, Node]) -> MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, ScalarNode):
                raise InputError("a key must be a single word", self.path, _line(key))
            if key.value in seen:
                raise InputError(f"the key {key.value!r} is given twice", self.path, _line(key))
            seen.add(key.value)
        return node


def _line(node: Node) -> int:
    return node.start_mark.line + 1
