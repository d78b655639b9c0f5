"""Users' text stays text, wherever it is written."""

import unicodedata


def printable(text: str) -> str:
    """For a terminal or a plot: control characters, and marks that reorder text, are spelled out."""

    def is_hidden(char: str) -> bool:
        reorders = unicodedata.bidirectional(char) in ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")
        return reorders or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")

    return "".join(char.encode("unicode_escape").decode() if is_hidden(char) else char for char in text)


def spreadsheet_safe(text: str) -> str:
    """For a CSV cell: a leading apostrophe keeps a spreadsheet from running the text as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
