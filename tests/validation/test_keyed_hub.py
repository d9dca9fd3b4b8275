"""A torque that divides between a seat with friction and a key. Run it with `-s` for the
figures.
"""

import pytest
from contact_assemblies import keyed_hub
from differential import contact_forces, differences, needs_calculix

import stochfem as sf
from stochfem.output.export.load_steps import LoadSteps
from stochfem.output.export.realisation import Realisation


@pytest.mark.slow
@pytest.mark.parametrize(("torque", "slides"), [(300, False), (600, True), (1000, True)])
def test_the_key_takes_what_the_seat_cannot_hold(torque, slides):
    part = Realisation(sf.Case(**keyed_hub(torque, fine=4)), None, False)
    model, depth = part.model, part.case.thickness
    driving, trailing = model.faces["hub_right"], model.faces["hub_left"]
    seat = model.seats["seat"]
    pressures = part.response.surface().pressure(part.values[None])[0, 0]
    moments = [(pressures[f.rows] * f.areas) @ f.points[:, 0] for f in (driving, trailing)]
    on_key = depth * (moments[0] - moments[1]) / 1000
    capacity = 0.12 * part.result(part.response.seat("seat").mean) * seat.area(depth) * 20 / 1000
    print(
        f"key {on_key:.0f}, seat {torque - on_key:.0f} of {capacity:.0f} N·m", part.contact_forces
    )
    print(f"flank {part.result(part.response.face('hub_right').pressure):.0f} MPa")
    if slides:
        assert torque - on_key == pytest.approx(capacity, rel=0.02)
    else:
        assert on_key < 0.05 * torque


@pytest.mark.slow
@needs_calculix
def test_calculix_finds_the_same_flank_forces(tmp_path):
    plan = LoadSteps(Realisation(sf.Case(**keyed_hub(600)), None, False))
    errors = differences(plan, tmp_path / "job.inp")
    ours, theirs = plan.part.contact_forces, contact_forces(plan, tmp_path / "job.inp")
    print(errors, ours, theirs)
    assert min(ours["hub_right"], ours["shaft_left"]) > 9000
    assert theirs == pytest.approx(ours, abs=0.03 * ours["hub_right"])
    assert errors["pressure"] < 0.02
