"""Fills the API reference and sets the equations when the site is built.

In the repository, api.md links to the source. Equations become MathML, which a browser shows with
no script and no network.
"""

import html
import re

import griffe
from latex2mathml.converter import convert

_SOURCE_LINK = re.compile(r"^- \[`(\w+)`\]\(\.\./([\w/]+)\.py\).*$", re.MULTILINE)
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def on_page_markdown(markdown, **_):
    return _SOURCE_LINK.sub(lambda link: f"::: {link[2].replace('/', '.')}.{link[1]}\n", markdown)


def on_page_content(page_html, **_):
    def mathml(equation):
        display = "block" if equation[1] == "div" else "inline"
        return convert(html.unescape(equation[2]), display=display)

    return _EQUATION.sub(mathml, page_html)


class FenceExamples(griffe.Extension):
    """Markdown would take the >>> of an example for nested quotations."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub("```pycon\n\\g<0>\n```", obj.docstring.value)
