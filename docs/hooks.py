"""Fills the API reference when the site is built. In the repository, api.md links to the source."""

import re

import griffe

_SOURCE_LINK = re.compile(r"^- \[`(\w+)`\]\(\.\./([\w/]+)\.py\)$", re.MULTILINE)
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def on_page_markdown(markdown, **_):
    return _SOURCE_LINK.sub(lambda link: f"::: {link[2].replace('/', '.')}.{link[1]}\n", markdown)


class FenceExamples(griffe.Extension):
    """Markdown would take the >>> of an example for nested quotations."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub("```pycon\n\\g<0>\n```", obj.docstring.value)
