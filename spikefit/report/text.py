"""Names from a user's files stay text, wherever they are shown."""


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey and a font cannot draw."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def for_matplotlib(text: object) -> str:
    return printable(text).replace("$", r"\$")
