"""Quality, speed and memory beside the peers, as Markdown tables.

python benchmarks/run.py [quality] [speed] [memory] [traces] [ill-posed] [defects] [blind]

The last four take minutes each, and run only when named.
"""

import compileall
import sys
from pathlib import Path

import blind
import defects
import ill_posed
import memory
import quality
import speed
import traces

import sure_cli

PARTS = {
    "quality": quality.main,
    "speed": speed.main,
    "memory": memory.main,
    "traces": traces.main,
    "ill-posed": ill_posed.main,
    "defects": defects.main,
    "blind": blind.main,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    # pip does this for an ordinary install, and has done it for the peers.
    compileall.compile_dir(Path(sure_cli.__file__).parent, quiet=1)
    for name in sys.argv[1:] or ("quality", "speed", "memory"):
        print(f"\n## {name.capitalize()}\n")
        PARTS[name]()
