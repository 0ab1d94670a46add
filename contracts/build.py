"""Compile the contracts into artifact.json, which is committed so that running needs no compiler.

In a checkout, after `npm install`: `python -m wattbazaar.contracts.build`, or with `--check` to compare only.

A journal is replayed with the bytecode that it deployed. So before changing a released contract, copy artifact.json to
artifact-N.json, where N is its version, and raise `abi.VERSION`.
"""

import argparse
import json
import posixpath
import re
import sys
from pathlib import Path
from typing import Any

from wattbazaar.contracts.abi import ARTIFACT, VERSION

SOURCES = Path(__file__).with_name("solidity")
CONTRACTS = ("PeriodSettlement", "TradeSettlement")
SETTINGS = {
    "evmVersion": "prague",  # The latest that py-evm runs.
    "viaIR": True,
    "optimizer": {"enabled": True, "runs": 1000},
    "metadata": {"bytecodeHash": "none", "appendCBOR": False},  # A changed comment leaves the bytecode alone.
}
_IMPORT = re.compile(r'^import [^;]*?"([^"]+)";', re.MULTILINE)


def standard_input(libraries: Path) -> dict[str, Any]:
    """The compiler's input, with every imported file inlined. `libraries` is npm's node_modules."""
    sources: dict[str, dict[str, str]] = {}
    wanted = [f"{name}.sol" for name in CONTRACTS]
    while wanted:
        name = wanted.pop()
        if name not in sources:
            text = ((libraries if name.startswith("@") else SOURCES) / name).read_text(encoding="utf-8")
            sources[name] = {"content": text}
            for target in _IMPORT.findall(text):
                beside = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
                wanted.append(beside if target.startswith(".") else target)
    return {"language": "Solidity", "sources": dict(sorted(sources.items())), "settings": dict(SETTINGS)}


def compile_artifact(libraries: Path) -> str:
    """The text of artifact.json. A compiler warning about our own sources is an error."""
    import solcx

    request = standard_input(libraries)
    request["settings"]["outputSelection"] = {f"{name}.sol": {name: ["abi", "evm.bytecode"]} for name in CONTRACTS}
    output = solcx.compile_standard(request, solc_binary=SOURCES / "solc.js")
    for warning in output.get("errors", []):
        if not warning.get("sourceLocation", {}).get("file", "").startswith("@"):
            sys.exit(warning["formattedMessage"])
    built = {name: output["contracts"][f"{name}.sol"][name] for name in CONTRACTS}
    versions = {
        package: json.loads((libraries / package / "package.json").read_text(encoding="utf-8"))["version"]
        for package in ("solc", "@openzeppelin/contracts")
    }
    contracts = {name: {"abi": one["abi"], "bytecode": one["evm"]["bytecode"]["object"]} for name, one in built.items()}
    artifact = {"format": 1, "version": VERSION, "built_with": versions, "settings": SETTINGS, "contracts": contracts}
    return json.dumps(artifact, indent=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the committed artifact differs")
    parser.add_argument("--print-input", action="store_true", help="only print the compiler's input, for analysers")
    asked = parser.parse_args()
    libraries = Path("node_modules")
    if not (libraries / "solc").is_dir():
        sys.exit("node_modules/solc is missing; run `npm install` at the top of the checkout, and this command there")
    if asked.print_input:
        print(json.dumps(standard_input(libraries)))
        return
    text = compile_artifact(libraries) + "\n"
    if not asked.check:
        ARTIFACT.write_text(text, encoding="utf-8")
    elif ARTIFACT.read_text(encoding="utf-8") != text:
        sys.exit("artifact.json is not what the sources compile to; run `python -m wattbazaar.contracts.build`")
    print("artifact.json matches the sources")


if __name__ == "__main__":
    main()
