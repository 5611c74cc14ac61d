"""inputs that must be refused at once"""

import tempfile
from pathlib import Path

import stim

from benchmarks import measure


def _memory(distance: int, rounds: int) -> str:
    task, noise = "surface_code:rotated_memory_z", {"after_clifford_depolarization": 0.001}
    return str(stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise))


_FILES = {
    "a noise file of 5,000 [": ("compile --schedule 414 --noise", "a = " + "[" * 5000),
    "3,000 nested REPEAT blocks": ("simulate", "REPEAT 1 {\n" * 3000 + "H 0\n" + "}\n" * 3000),
    "a row with 200,000 spaces": ("compile --schedule", "1 0" + " " * 200_000 + "x"),
    "400,000 lines of 1": ("compile --schedule", "1\n" * 400_000),
    "a decoded memory at distance 31 for 1000 rounds": ("simulate --decode", _memory(31, 1000)),
    "one at distance 25 that is not decoded, just past the limit": ("simulate", _memory(25, 25)),
    "one at distance 11 for 150 rounds": ("simulate", _memory(11, 150)),
}
_COMMANDS = {
    "734 for 100 rounds at distance 25": "certify --schedule 734 --escape 25 --rounds 100",
    "500 open ones": "sweep --schedule 734 --escape 25 --end open --p 1e-4:1e-3:500 --max-shots 9 --out s.csv",
}


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = dict(_COMMANDS)
        for i, (name, (command, text)) in enumerate(_FILES.items()):
            Path(folder, f"file{i}").write_text(text)
            commands[name] = f"{command} file{i}"
        for name, command in commands.items():
            refused = measure.cultc(command, folder=Path(folder), expect=2)
            measure.show(name, refused.seconds, "s", at_most=3)
            measure.show("  peak memory", refused.peak_mib, "MiB", at_most=477)
