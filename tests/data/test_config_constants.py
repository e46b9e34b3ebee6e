import pytest

from ecsnn.data.compounds import identify
from ecsnn.data.config import read_config
from ecsnn.data.reading import read_measurements


def test_a_number_joins_a_table_that_has_decimal_commas(tmp_path):
    (tmp_path / "rows.csv").write_text("T/K;rho/(mol/L)\n290,5;55,4\n")
    (tmp_path / "config.toml").write_text(
        '[files."rows.csv"]\ndecimal = ","\nconstants = { "p/kPa" = 101.325 }\n'
    )
    config = read_config(tmp_path / "config.toml")
    rows = read_measurements([tmp_path / "rows.csv"], [identify("water")], config).measurements
    assert rows.p == pytest.approx([101325])
