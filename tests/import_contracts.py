"""A contract for import-linter, which .importlinter uses."""

from importlinter import Contract, ContractCheck, output


class ThroughInit(Contract):
    """Only the files of a folder import the files in it. Others import the folder."""

    def check(self, graph, verbose):
        reaches = [
            f"{importer} -> {module}"
            for module in sorted(graph.modules)
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(module.rpartition(".")[0] + ".") and "." in module
        ]
        return ContractCheck(kept=not reaches, metadata={"reaches": reaches})

    def render_broken_contract(self, check):
        for reach in check.metadata["reaches"]:
            output.print_error(reach)
