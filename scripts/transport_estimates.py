"""Measures the predictive estimate against every transport correlation in CoolProp."""

import argparse
import json

import CoolProp.CoolProp as coolprop
import numpy as np
from transport_accuracy import from_coolprop

import ecsnn
from ecsnn.data.compounds import reference_index
from ecsnn.model.fluid import Fluid
from ecsnn.model.transport import estimated_transport
from ecsnn.solvers.pure.surface import surface
from ecsnn.transport.background import PROPERTIES
from ecsnn.transport.correlations import correlation_records
from ecsnn.transport.evaluation import evaluate

REGIONS = ("liquid", "vapour", "supercritical")


def states(fluid: Fluid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """T, rho and region: both phases from 0.5 Tc (or the triple point) up, and the fluid to 1.5 Tc."""
    curve, validity = fluid.equation.curve, fluid.validity
    T = np.linspace(max(0.5 * curve.Tc, 1.01 * validity.T_min), 0.97 * curve.Tc, 12)
    liquid, vapor = curve.densities(T)
    hot, dense = np.meshgrid(np.linspace(1.03, 1.5, 6) * curve.Tc, np.linspace(0.3, 2.0, 6) * curve.rhoc)
    T = np.concatenate([T, T, T, T, hot.ravel()])
    rho = np.concatenate([1.001 * liquid, 1.03 * liquid, 0.99 * vapor, 0.2 * vapor, dense.ravel()])
    region = np.repeat(REGIONS, [24, 24, 36])
    valid = validity.contains(T, surface(fluid.equation.helmholtz, T, rho).p, rho)
    return T[valid], rho[valid], region[valid]


def is_dedicated(fluid: str, name: str) -> bool | None:
    """False where CoolProp's own model is a corresponding-states one, and None where it has none."""
    model = json.loads(coolprop.get_fluid_param_string(fluid, "JSON"))[0].get("TRANSPORT", {}).get(name)
    model = model[0] if isinstance(model, list) else model
    return model and model.get("type") not in ("ECS", "Chung", "rhosr-CS")


def errors(fluid: Fluid, name: str, reference: str | None = None) -> list[float]:
    """Mean absolute deviations in per cent: overall, then by region."""
    T, rho, region = states(fluid)
    at, model = surface(fluid.equation.helmholtz, T, rho), estimated_transport(fluid, reference)
    ours = evaluate(model, name, [T, rho, at.cv, at.cp, at.stiffness * T])
    theirs = from_coolprop(fluid.name, name, T, rho=rho)
    percent = 100 * abs(ours / np.where(theirs > 0, theirs, np.nan) - 1)
    parts = [percent, *(percent[region == label] for label in REGIONS)]
    return [np.nanmean(part) if np.isfinite(part).any() else np.nan for part in parts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="list every fluid, not only the worst")
    parser.add_argument("--reference", choices=list(correlation_records()), help="use it for all fluids")
    options = parser.parse_args()
    print(f"AAD in %, median and ninth decile over fluids: all states, {', '.join(REGIONS)}")
    for name in PROPERTIES:
        fluids = [fluid for fluid in reference_index() if is_dedicated(fluid, name) is not None]
        found = np.array(
            [errors(ecsnn.load(f"reference:{fluid}"), name, options.reference) for fluid in fluids]
        )
        dedicated = found[[is_dedicated(fluid, name) for fluid in fluids]]
        for title, table in (("all", found), ("dedicated", dedicated)):
            pairs = np.nanpercentile(table, [50, 90], axis=0).T
            figures = "".join(f"{median:8.1f}{decile:6.1f}" for median, decile in pairs)
            print(f"{name:13}{title:10}{len(table):3} fluids{figures}")
        ranked = np.argsort(-found[:, 0])[: None if options.each else 10]
        print("  worst first: " + ", ".join(f"{fluids[k]} {found[k, 0]:.0f}" for k in ranked))


if __name__ == "__main__":
    main()
