"""Rebuilds models/: all of it, or the named models. Those fitted to measurements need ECSNN_OUTSIDE_DATA."""

import argparse
from pathlib import Path

import import_thesis_equations
import mixture_models
import ternary
from generated import CASES, SHOWN, deviations, fit, summary, thesis_sets
from measured_accuracy import PEERS, thermoml_folder

import ecsnn
from ecsnn.data.config import Config, SourceConfig
from ecsnn.data.measurements import Kind

MODELS = Path(__file__).parent.parent / "models"
# The thesis's propane goes by a prefix, since the plain name is the model of real measurements.
GENERATED = {"generated:propane" if name in PEERS else name: name for name in CASES}
# These densities match the reference equation too closely to have been measured.
CONFIG = Config(sources={"Seibt 2011": SourceConfig(role="exclude", kinds=(Kind.DENSITY,))})


def from_measurements(name: str) -> ecsnn.Fluid:
    """Every row is fitted; scripts/measured_accuracy.py reports on withheld ones."""
    folders = [thermoml_folder() / name, *([] if name == "2-propanol" else [thermoml_folder() / "transport"])]
    found = ecsnn.train(folders, name, config=CONFIG if name == "propane" else None)
    print(f"{name}:", *found.warnings, sep="\n  ", flush=True)
    return found.model


def from_generated_data(name: str, results: list[dict]) -> ecsnn.Fluid:
    """The thesis's multi-property set, which gives the better heat capacities."""
    training, unseen = thesis_sets(name, caloric=True)
    found, seconds = fit(name, training)
    results.append(deviations(found.model, unseen))
    print(f"{name}: {seconds:.0f} s  {summary(results[-1:], SHOWN)}", *found.warnings, sep="\n  ", flush=True)
    return found.model


def main() -> None:
    known = [*PEERS, *GENERATED, "stringari", *mixture_models.NAMES, ternary.NAME]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=known, help=", ".join(known))
    names, results = parser.parse_args().models, []
    if unknown := set(names) - set(known):
        parser.error(f"no recipe for {', '.join(unknown)}")
    for name in names:
        if name == "stringari":
            import_thesis_equations.main()
        elif name == ternary.NAME:
            ternary.show(found := ternary.fit_ternary())
            found.model.save(MODELS / f"{name}.h5")
        elif name in mixture_models.NAMES:
            mixture_models.build_mixtures(names=[name])
        else:
            model = (
                from_measurements(name) if name in PEERS else from_generated_data(GENERATED[name], results)
            )
            path = MODELS / f"{name.replace(':', '/')}.h5"
            path.parent.mkdir(exist_ok=True)
            model.save(path)
    if results:
        print(f"all unseen generated points: {summary(results, SHOWN)}")


if __name__ == "__main__":
    main()
