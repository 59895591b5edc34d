"""Print the lowest declared version of each dependency, as arguments for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["pandas"] + extras["arrow"] + extras["plot"]:
    name, lowest = requirement.split(">=")
    print(f"{name}=={lowest}")
