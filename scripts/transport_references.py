"""Writes reference_fluids/transport.json: the reference fluids' correlations, from the installed CoolProp."""

import json
from typing import Any

import CoolProp.CoolProp as coolprop
import jax
import numpy as np
from build_reference_fluids import FOLDER, citations
from numpy.polynomial import Polynomial

from ecsnn.transport.correlations import correlation_from_record

Record = dict[str, Any]
AVOGADRO = 6.02214129e23
# Lowest and highest temperature and highest pressure, about those of the data behind the correlations.
RANGES = {
    "R134a": (169.85, 455.0, 70e6),
    "n-Propane": (85.525, 600.0, 100e6),
    "Nitrogen": (63.151, 1000.0, 1000e6),
}
# Other fluids read a correlation up to this pressure. Nitrogen's reaches densities that no liquid has.
CONTINUED_FROM = {"R134a": 70e6, "n-Propane": 100e6, "Nitrogen": 300e6}


def power_sum(n: Any = (), t: Any = 0, d: Any = 0) -> Record:
    columns = np.broadcast_arrays(np.asarray(n, dtype=float), t, d)
    return {key: (column + 0.0).tolist() for key, column in zip("ntd", columns, strict=True)}


def free_volume_viscosity(given: Record) -> Record:
    dilute, virial, dense = given["dilute"], given["initial_density"], given["higher_order"]
    T, rho, sigma = dense["T_reduce"], dense["rhomolar_reduce"], given["sigma_eta"]
    well = T / given["epsilon_over_k"]
    ln_collision = Polynomial(np.bincount(dilute["t"], dilute["a"]))(Polynomial([np.log(well), 1]))
    hard_spheres = dilute["C"] * np.sqrt(1e3 * dilute["molar_mass"] * T) / (1e9 * sigma) ** 2
    in_delta = AVOGADRO * sigma**3 * rho * np.array(virial["b"]) * well ** np.array(virial["t"])
    return {
        "T_reducing": T,
        "rho_reducing": rho,
        "ln_dilute": (Polynomial([np.log(hard_spheres), 0.5]) - ln_collision).coef.tolist(),
        "virial": power_sum(in_delta, virial["t"], 1),
        "dense": power_sum(dense["a"], np.negative(dense["t1"]), dense["d1"]),
        "free_volume": power_sum(dense["f"], np.negative(dense["t2"]), dense["d2"]),
        "packing_numerator": power_sum(dense["g"], np.negative(dense["h"])),
        "packing_denominator": power_sum(dense["p"], np.negative(dense["q"])),
    }


def nitrogen_viscosity(given: Record) -> Record:
    dilute, dense = given["dilute"], given["higher_order"]
    T, terms = dense["constants"]["Tc"], dense["arrays"]
    ln_dilute = Polynomial([np.log(1e-6 * dilute["constants"]["eta_ref"]), *dilute["arrays"]["a"]])
    return {
        "T_reducing": T,
        "rho_reducing": 1e3 * dense["constants"]["rhoc"],
        "ln_dilute": ln_dilute(Polynomial([np.log(T / dilute["constants"]["T_ref"]), 1])).coef.tolist(),
        "dense": power_sum(1e-6 * np.array(terms["N"]), terms["t"], terms["d"]),
        **dict.fromkeys(("virial", "free_volume", "packing_numerator", "packing_denominator"), power_sum()),
    }


def polynomial_conductivity(given: Record, eos: Record) -> Record:
    dilute, dense, T = given["dilute"], given["residual"], eos["STATES"]["reducing"]["T"]

    def rescaled(n: Any, t: Any, T_given: float, d: Any = 0) -> Record:
        return power_sum(np.array(n) * (T / T_given) ** np.array(t, dtype=float), t, d)

    return {
        "T_reducing": T,
        "rho_reducing": dense["rhomass_reducing"] / eos["molar_mass"],
        "dilute_numerator": rescaled(dilute["A"], dilute["n"], dilute["T_reducing"]),
        "dilute_denominator": rescaled(dilute["B"], dilute["m"], dilute["T_reducing"]),
        "dense": rescaled(dense["B"], np.negative(dense["t"]), dense["T_reducing"], dense["d"]),
    }


def nitrogen_conductivity(given: Record) -> Record:
    dilute, dense = given["dilute"]["arrays"], given["residual"]
    terms = dense["arrays"]
    return {
        "T_reducing": dense["constants"]["Tc"],
        "rho_reducing": 1e3 * dense["constants"]["rhoc"],
        "dilute_numerator": power_sum(1e-3 * np.array(dilute["a"]), np.arange(len(dilute["a"]))),
        "dilute_denominator": power_sum(dilute["b"], np.arange(len(dilute["b"]))),
        "dense": power_sum(terms["B1"] + terms["B2"], np.repeat([0, 1], len(terms["d"])), 2 * terms["d"]),
    }


def enhancement(given: Record, eos: Record) -> Record:
    T, p, rho = (eos["STATES"]["reducing"][key] for key in ("T", "p", "rhomolar"))
    return {
        "Tc": T,
        "rhoc": rho,
        "Zc": p / (rho * eos["gas_constant"] * T),
        "amplitude": given["R0"],
        "susceptibility": given["GAMMA"],
        "length": given["zeta0"],
        "cutoff": 1 / given["qD"],
        "T_far": given.get("T_ref", 1.5 * T),
    }


def continuation(fluid: str, name: str, record: Record) -> Record:
    """Where `Correlation.continued_residual` leaves the correlation, and with what slope."""
    correlation = correlation_from_record(name, record | {"densest": (), "steepness": ()})
    T_min, T_max, _ = RANGES[fluid]
    T = np.linspace(T_min, T_max, 40)
    state = coolprop.AbstractState("HEOS", fluid)
    state.specify_phase(coolprop.iphase_liquid)
    rho = []
    for temperature in T:
        rho.append(state.rhomolar_reducing() * 3.6)
        for _ in range(40):  # by hand, because CoolProp refuses states beyond the melting line
            state.update(coolprop.DmolarT_INPUTS, rho[-1], temperature)
            slope = state.first_partial_deriv(coolprop.iP, coolprop.iDmolar, coolprop.iT)
            rho[-1] -= (state.p() - CONTINUED_FROM[fluid]) / slope
    reduced_T, delta = T / record["T_reducing"], np.array(rho) / record["rho_reducing"]
    if record.get("free_volume", {}).get("n"):
        packed = correlation.packing_numerator(reduced_T) / correlation.packing_denominator(reduced_T)
        delta = np.minimum(delta, packed - 0.12)
    densest = Polynomial.fit(reduced_T, delta, 2).convert()
    at = densest(reduced_T)
    value, slope = jax.jvp(lambda at: correlation.residual(reduced_T, at), (at,), (np.ones_like(at),))
    steepness = Polynomial.fit(reduced_T, np.asarray(slope / value), 2, w=np.asarray(value / slope)).convert()
    return {"densest": densest.coef.round(4).tolist(), "steepness": steepness.coef.round(4).tolist()}


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    literature, records = citations(), {}
    for fluid, limits in RANGES.items():
        whole = json.loads(coolprop.get_fluid_param_string(fluid, "JSON"))[0]
        eos, given = whole["EOS"][0], whole["TRANSPORT"]
        if fluid == "Nitrogen":
            given = {name: models[0] for name, models in given.items()}
            found = nitrogen_viscosity(given["viscosity"]), nitrogen_conductivity(given["conductivity"])
        else:
            found = (
                free_volume_viscosity(given["viscosity"]),
                polynomial_conductivity(given["conductivity"], eos),
            )
        records[fluid] = {"enhancement": enhancement(given["conductivity"]["critical"], eos)}
        for name, record in zip(("viscosity", "conductivity"), found, strict=True):
            record["validity"] = dict(zip(("T_min", "T_max", "p_max"), limits, strict=True))
            citation = {"citation": literature[given[name]["BibTeX"]]}
            records[fluid][name] = citation | record | continuation(fluid, name, record)
    fluids = (
        f'"{fluid}": {{\n'
        + ",\n".join(f' "{key}": {json.dumps(part)}' for key, part in parts.items())
        + "\n}"
        for fluid, parts in records.items()
    )
    (FOLDER / "transport.json").write_text("{\n" + ",\n".join(fluids) + "\n}\n")


if __name__ == "__main__":
    main()
