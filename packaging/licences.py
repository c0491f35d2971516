"""Prints the licences of all that is compiled into heatwave, for a binary package to carry.

Usage: licences.py FEATURES
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

# The search goes through each crate's whole folder, because some crates hold a C library or a font.
NOTICE = re.compile(r"(licen[cs]e|copying|copyright|notice)(?!.*\.(rs|py|cmake)$)", re.IGNORECASE)


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def main(features: str) -> None:
    tree = cargo("tree", "--features", features, "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}
    host = subprocess.run(["rustc", "--print", "host-tuple"], check=True, stdout=subprocess.PIPE, text=True).stdout
    metadata = cargo("metadata", "--features", features, "--format-version", "1", "--filter-platform", host.strip())
    paths_by_text = defaultdict(list)
    print("heatwave contains code from the following crates. The texts of their licences follow the list.\n")
    for crate in json.loads(metadata)["packages"]:
        if (crate["name"], f"v{crate['version']}") not in linked:
            continue
        print(f"{crate['name']} {crate['version']}: {crate['license'] or 'see its text'}")
        folder = Path(crate["manifest_path"]).parent
        for path in sorted(folder.rglob("*")):
            if path.is_file() and NOTICE.match(path.name):
                text = path.read_text(encoding="utf-8", errors="replace").strip()
                paths_by_text[text].append(f"{crate['name']}/{path.relative_to(folder)}")
    for text, paths in paths_by_text.items():
        print("", "=" * 80, *paths, "=" * 80, text, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
