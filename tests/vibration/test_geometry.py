import msgspec
import pytest

from spallcast.vibration import Geometry

# Case Western Reserve University lists these for the SKF 6205 at its drive end.
LISTED = {"outer_race": 3.5848, "inner_race": 5.4152, "element": 4.7135, "cage": 0.39828}


def test_dimensions_give_the_listed_orders():
    geometry = Geometry(elements=9, element_mm=0.3126 * 25.4, pitch_mm=1.537 * 25.4)
    assert geometry.orders() == pytest.approx(LISTED, rel=1e-3)


def test_the_contact_angle_counts():
    ims = Geometry(elements=16, element_mm=0.331, pitch_mm=2.815, contact_deg=15.17)
    assert ims.orders()["outer_race"] * 2000 / 60 == pytest.approx(236.4, abs=0.1)


@pytest.mark.parametrize("contact_deg", [0, 15, 40])
@pytest.mark.parametrize("spins", [1, 2])
def test_a_catalogue_may_list_the_spin_or_twice_it(contact_deg, spins):
    true = Geometry(elements=12, element_mm=10, pitch_mm=55, contact_deg=contact_deg).orders()
    bsf = true["element"] / 2 * spins
    listed = Geometry(bpfo=true["outer_race"], bpfi=true["inner_race"], bsf=bsf, ftf=true["cage"])
    assert listed.orders() == pytest.approx(true)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "either all of"),
        ({"elements": 9, "element_mm": 8}, "either all of"),
        ({"elements": 9, "element_mm": 8, "pitch_mm": 39, "bpfo": 3.6}, "either all of"),
        ({"elements": 9, "element_mm": 39, "pitch_mm": 8}, "swapped"),
        ({"bpfo": 5.4, "bpfi": 3.6, "bsf": 2.4, "ftf": 0.4}, "swapped"),
        ({"bpfo": 107, "bpfi": 162, "bsf": 71, "ftf": 12}, "multiples of shaft speed"),
        ({"bpfo": 0.06, "bpfi": 0.09, "bsf": 0.04, "ftf": 0.007}, "multiples of shaft speed"),
    ],
)
def test_an_impossible_geometry_is_refused_with_its_cause(given, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        msgspec.convert(given, Geometry)
