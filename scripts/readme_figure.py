"""Draws the README's figure from the shipped R1234yf model: python scripts/readme_figure.py [MODEL]"""

import sys
from pathlib import Path

import ecsnn
from ecsnn.report import canvas
from ecsnn.report.diagrams import draw_pressure_enthalpy
from ecsnn.report.subject import Subject
from ecsnn.report.uncertainty_plots import draw_map, survey

OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "images" / "R1234yf.png"


def main(model: str = "R1234yf") -> None:
    subject = Subject(ecsnn.load(model))
    with canvas.drawing():
        title = f"{subject.model.name}, {subject.model.provenance['origin']}"
        figure, (diagram, errors) = canvas.panels(title, columns=2, height=4.4)
        diagram.get_gridspec().set_width_ratios([1.45, 1])
        draw_pressure_enthalpy(diagram, subject)
        diagram.set_title("Isotherms (K) and isentropes (kJ/(kg K)); pale beyond the data", fontsize=9.5)
        draw_map(errors, subject, survey(subject), "Density")
        errors.set_title("Uncertainty of density; valid range dashed", fontsize=9.5)
        OUTPUT.parent.mkdir(exist_ok=True)
        OUTPUT.write_bytes(canvas.encoded(figure, "png"))
    print(f"Wrote {OUTPUT}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
