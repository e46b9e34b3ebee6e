"""Writes reference_fluids/surface_tension.json from the installed CoolProp: coefficients and citations."""

import json

from build_reference_fluids import FOLDER, citations, one_entry_per_line
from CoolProp.CoolProp import get_fluid_param_string

from ecsnn.data.compounds import reference_index


def main() -> None:
    literature, records = citations(), {}
    for name in reference_index():
        fluid = json.loads(get_fluid_param_string(name, "JSON"))[0]
        if curve := fluid["ANCILLARIES"].get("surface_tension"):
            records[name] = {key: curve[key] for key in ("Tc", "a", "n")} | {
                "T_min": fluid["EOS"][0]["Ttriple"],
                "citation": literature.get(curve["BibTeX"], curve["BibTeX"]),
            }
    (FOLDER / "surface_tension.json").write_text(one_entry_per_line(records))
    print(f"{len(records)} of {len(reference_index())} reference fluids have a published curve")


if __name__ == "__main__":
    main()
