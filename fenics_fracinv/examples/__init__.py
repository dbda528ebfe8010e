"""The bundled cases. Each folder has a case.toml, whose title says what it is."""

import shutil
import tomllib
from pathlib import Path

from ..errors import InputError, suggest


def _folders() -> dict[str, Path]:
    return {case.parent.name: case.parent for case in sorted(Path(__file__).parent.glob("*/case.toml"))}


def listing() -> str:
    titles = {name: tomllib.loads((folder / "case.toml").read_text())["title"] for name, folder in _folders().items()}
    lines = [f"{name:{max(map(len, titles))}}  {title}" for name, title in titles.items()]
    return "\n".join([*lines, "", "Copy one out with: fracinv example NAME DIR"])


def copy(name: str, target: Path, force: bool) -> str:
    if name not in _folders():
        raise InputError(f"there is no example {name!r}. {suggest(name, _folders())}")
    files = sorted(_folders()[name].iterdir())
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file. Choose another folder.")
    if not force and (present := [file.name for file in files if (target / file.name).exists()]):
        raise InputError(f"{target / present[0]} exists already. Choose another folder, or replace it with --force.")
    target.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, target / file.name)
    command = f"fracinv invert {target / 'case.toml'} --output {target / 'results'}"
    return f"Copied {name} to {target}. Run it with:\n  {command}"
