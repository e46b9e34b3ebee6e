"""Rebuilds models/: all of it, or the named models. Those fitted to measurements need ECSNN_OUTSIDE_DATA."""

import argparse
from pathlib import Path

import ammonia_water
import import_thesis_equations
import mixture_models
import ternary
from imitations import IMITATED, imitate
from measured_accuracy import PEERS, thermoml_folder

import ecsnn
from ecsnn.data.config import Config, SourceConfig
from ecsnn.data.measurements import Kind

MODELS = Path(__file__).parent.parent / "models"
# These densities match the reference equation too closely to have been measured.
CONFIG = Config(sources={"Seibt 2011": SourceConfig(role="exclude", kinds=(Kind.DENSITY,))})


def from_measurements(name: str) -> ecsnn.Fluid:
    """Every row is fitted; scripts/measured_accuracy.py reports on withheld ones."""
    folders = [thermoml_folder() / name, *([] if name == "2-propanol" else [thermoml_folder() / "transport"])]
    found = ecsnn.train(folders, name, config=CONFIG if name == "propane" else None)
    print(f"{name}:", *found.warnings, sep="\n  ", flush=True)
    return found.model


def from_reference(name: str) -> ecsnn.Fluid:
    """scripts/imitations.py reports on unseen states."""
    found = imitate(IMITATED[name])
    print(f"{name}:", *found.warnings, sep="\n  ", flush=True)
    return found.model


def main() -> None:
    known = [*PEERS, *IMITATED, "stringari", *mixture_models.NAMES, ternary.NAME, ammonia_water.NAME]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=known, help=", ".join(known))
    names = parser.parse_args().models
    if unknown := set(names) - set(known):
        parser.error(f"no recipe for {', '.join(unknown)}")
    for name in names:
        if name == "stringari":
            import_thesis_equations.main()
        elif name == ternary.NAME:
            ternary.show(found := ternary.fit_ternary())
            found.model.save(MODELS / f"{name}.h5")
        elif name == ammonia_water.NAME:
            ammonia_water.build().save(MODELS / f"{name}.h5")
        elif name in mixture_models.NAMES:
            mixture_models.build_mixtures(names=[name])
        else:
            model = from_measurements(name) if name in PEERS else from_reference(name)
            path = MODELS / f"{name.replace(':', '/')}.h5"
            path.parent.mkdir(exist_ok=True)
            model.save(path)


if __name__ == "__main__":
    main()
