"""The examples in the manual, so that tests can run them as they are printed."""

import re
import shlex

from .processes import ROOT


def examples(page, language, endpoints=None):
    """`endpoints` replaces the default ports, which may be in use here."""
    text = (ROOT / page).read_text()
    for port, endpoint in (endpoints or {}).items():
        text = text.replace(f"tcp://127.0.0.1:{port}", endpoint)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def command(page, name):
    """The arguments of the page's one example of `abeld NAME`."""
    lines = "".join(examples(page, "sh")).splitlines()
    (line,) = (line for line in lines if line.startswith(f"abeld {name} "))
    return shlex.split(line, comments=True)[1:]
