"""A contract for import-linter: some packages may import only the names that docs/api.md lists."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

from importlinter import Contract, ContractCheck, fields, output

API = Path(__file__).parents[1] / "docs" / "api.md"
# The generated modules of the .proto files are public as a whole.
PROTOCOLS = ("underlay_proto.agent.v1", "underlay_proto.air.v1")


def public_names():
    """The names that each public module exports."""
    rows = re.findall(r"^\| `(underlay[\w.]*)` \| (`.*) \|$", API.read_text("utf-8"), re.MULTILINE)
    return {module: re.findall(r"`(\w+)`", names) for module, names in rows}


def private_imports(source, own_packages, exempt_packages=()):
    """The line and the dotted name of each import that is neither public nor in `own_packages`.

    A whole module could be a way to its private names, and so could a relative import, so both count.
    """
    allowed = {f"{module}.{name}" for module, names in public_names().items() for name in names}

    def lies_in(name, packages):
        return f"{name}.".startswith(tuple(f"{each}." for each in packages))

    for node in ast.walk(ast.parse(source)):
        prefix = f"{'.' * node.level}{node.module or ''}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            name = prefix + alias.name
            is_free = lies_in(name, (*own_packages, *PROTOCOLS)) and not lies_in(name, exempt_packages)
            if name.startswith(("underlay", ".")) and name not in allowed and not is_free:
                yield node.lineno, name


class PublicNames(Contract):
    source_modules = fields.ListField(subfield=fields.StringField())
    exempt_modules = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        modules = {each for package in self.source_modules for each in graph.find_descendants(package)}
        modules -= {each for package in self.exempt_modules for each in graph.find_descendants(package)}
        found = [
            f"{module}, line {line}: {name} is private"
            for module in sorted(modules | {*self.source_modules})
            for line, name in private_imports(
                Path(find_spec(module).origin).read_bytes(), self.source_modules, self.exempt_modules
            )
        ]
        return ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check):
        for line in check.metadata["found"]:
            output.print_error(line)
