"""Tables that can be read, but whose numbers show that something else was meant."""

import pytest

import lgca
import validation


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Sample,Day,Viable cells/ml,Viability (%)|A,0,100,98|A,1,200,97|A,2,400,95", "be in 'Viable cells/ml'"),
        ("Mouse,Day,Total Flux [p/s],Area (cm2)|1,0,1e5,20|1,3,2e5,21|1,7,4e5,20", "be in 'Total Flux"),
        ("Day,M1,M2,Cage|0,15,16,5|2,25,26,5|4,45,46,5", "'Cage' was read as a growth curve"),
        ("Day,M1,M2|0,100,110|3,50,60|7,<10,20", "'<10' were left out"),
        ("Day,M1,M2|0,100,110|3,-999,160|7,300,320", "are -999"),
        ("Day,Flask,Count,Dilution factor|0,A,50,1|2,A,100,2|4,A,80,10", "not multiplied"),
    ],
)
def test_it_warns(lines, message, tmp_path):
    file = tmp_path / "data.csv"
    file.write_text(lines.replace("|", "\n"))
    with pytest.warns(lgca.ReliabilityWarning) as caught:
        validation.read_data(file, quiet=True)
    assert message in " ".join(str(warning.message) for warning in caught)
