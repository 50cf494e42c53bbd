"""The manual's examples run, and print what it shows."""

import os
import re
import subprocess
from pathlib import Path

from command import COMMAND
from pytest import approx

MANUAL = Path(__file__).parents[2] / "docs" / "command-line.md"


def tokens(text: str) -> list[float | str]:
    return [float(word) if word[0].isdigit() else word for word in text.replace(",", " ").split()]


def test_each_example() -> None:
    examples = re.findall(r"```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?", MANUAL.read_text(), re.S)
    environment = os.environ | {"PATH": f"{Path(COMMAND).parent}:{os.environ['PATH']}"}
    assert examples
    for script, shown in examples:
        process = subprocess.run(
            ["sh", "-ec", script], env=environment, capture_output=True, text=True, check=False
        )
        assert process.returncode == 0, script + process.stderr
        if shown:
            near = [t if isinstance(t, str) else approx(t, rel=1e-4) for t in tokens(shown)]
            assert tokens(process.stdout) == near
