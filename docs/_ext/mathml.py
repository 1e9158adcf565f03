"""Renders equations as MathML at build time, so that pages need no script to show them."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_LOGGER = logging.getLogger(__name__)

# Where a browser would set the converter's markup otherwise than TeX does.
_CORRECTIONS = {
    # No space around the bars of an absolute value, or a slash.
    r"<mo>(&#x0007C;|&#x0002F;)</mo>": r'<mo lspace="0" rspace="0" stretchy="false">\1</mo>',
    # A minus after an opening bracket or an equals sign is a sign.
    r"(&#x00028;</mo>|&#x0003D;</mo>)<mo>(?=&#x02212;)": r'\1<mo lspace="0" rspace="0">',
    r"<mi>log</mi>": '<mo lspace="0.17em" rspace="0.17em">log</mo>',
    # A bar is an accent, set close and at full size.
    r'<mover>(?=<mrow><mi>[^<]*</mi></mrow><mo stretchy="true">&#x000AF;)': '<mover accent="true">',
}


def _markup(node: nodes.Element, display: str) -> str:
    markup = convert(node.astext(), display=display)
    # The converter copies a command that it does not know into its output.
    for command in re.findall(r"\\[A-Za-z]+", markup):
        _LOGGER.warning("unknown command %s in an equation", command, location=node)
    for pattern, replacement in _CORRECTIONS.items():
        markup = re.sub(pattern, replacement, markup)
    return markup


def _visit_inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(_markup(node, "inline"))
    raise nodes.SkipNode


def _visit_block(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="equation">{_markup(node, "block")}</div>\n')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the renderer ``mathml``."""
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))
