"""Keep a release's saved fits and study files, with what it made of them, in two archives.

At a release: python -m tests.released.freeze. What an earlier archive holds is left out.
"""

import io
import json
import re
import tarfile
import tempfile
import tomllib
from pathlib import Path

import bayesrel as br
from tests.released import surface

HERE = Path(__file__).parent


def pinned(kind):
    """Each entry of every archive of that kind: its name, its archive and its pin."""
    for path in sorted(HERE.glob(f"{kind}-*.tar.xz")):
        with tarfile.open(path) as archive:
            pins = json.load(archive.extractfile("pins.json"))
        yield from ((name, path, pin) for name, pin in pins.items())


def write(kind, pins, files):
    with tarfile.open(HERE / f"{kind}-{br.__version__}.tar.xz", "w:xz") as archive:
        for name, content in {"pins.json": json.dumps(pins).encode(), **files}.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def earlier(kind):
    return {name for name, path, _ in pinned(kind) if br.__version__ not in path.name}


def fits():
    from validation.simulations import models

    known = earlier("fits")
    yield from (
        (name, x.exact(draws=100, random_seed=1)) for name, x in models() if name not in known
    )
    fans = br.read_lifetimes(br.example("generator_fan"))
    each = [
        br.LifetimeModel(fans, x).exact(draws=100, random_seed=1) for x in ("weibull", "lognormal")
    ]
    others = {
        "weibull, unequal ages": each[0],
        "an average": br.compare(each).averaged(),
        "an earlier fit as the prior": each[0].update(br.LifetimeData([900, 4000], [1, 0])),
    }
    yield from ((name, fit) for name, fit in others.items() if name not in known)


def freeze_fits():
    pins, files = {}, {}
    for name, fit in fits():
        file = re.sub(r"\W+", "_", name).strip("_") + ".nc"
        with tempfile.TemporaryDirectory() as folder:
            br.save(fit, Path(folder, file))
            files[file] = Path(folder, file).read_bytes()
        rows = fit.to_dict()["quantities"]
        pins[name] = {
            "file": file,
            "priors": {name: str(prior) for name, prior in fit.priors.items()},
            "draws": sorted(fit.draws.variables),
            "medians": {name: row["median"] for name, row in rows.items()},
            "log_marginal_likelihood": fit.log_marginal_likelihood,
        }
    write("fits", pins, files)


def freeze_studies(folder=surface.ROOT / "models"):
    known = earlier("studies") | {x.name for x in (surface.ROOT / surface.STUDIES).iterdir()}
    pins, files = {}, {}

    def keep(path):
        files[path.relative_to(folder).as_posix()] = path.read_bytes()
        if path.suffix == ".toml":
            for name in re.findall(
                r"[\w/]+\.(?:csv|toml)", str(tomllib.loads(path.read_text("utf-8")))
            ):
                keep(folder / name)

    for path in sorted(folder.glob("*.toml")):
        if path.name not in known:
            pins[path.name] = surface.json_keys(f"run {path}")
            keep(path)
    write("studies", pins, files)


if __name__ == "__main__":
    freeze_fits()
    freeze_studies()
