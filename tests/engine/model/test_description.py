from engine.model.equipment import Equipment
from engine.model.plant import Plant


def test_equipment_shares_an_object_only_where_it_is_written_alike():
    plate = {"mtbf": "1 y", "mttr": "8 h"}
    differences = [{}, {"label": "Pump"}, {"cost": 5}, {"formerly": "old"}, {"modes": {}}, {"mttr": "9 h"}]
    written = {f"u{n}": plate | own for n, own in enumerate(differences)} | {"twin": plate}
    equipment = Plant.from_dict({"equipment": written}).equipment
    for name, unit in equipment.items():
        alone = Equipment.model_validate(written[name])
        assert (unit, unit.model_fields_set) == (alone, alone.model_fields_set)
    assert equipment["twin"] is equipment["u0"]


def test_a_changed_copy_leaves_the_stated_fields_of_other_equipment_alone():
    equipment = Plant.from_dict({"equipment": {"a": {"mtbf": "1 y"}, "b": {"mtbf": "2 y"}}}).equipment
    assert "cost" in equipment["a"].model_copy(update={"cost": 5.0}).model_fields_set
    assert equipment["b"].model_fields_set == {"mtbf_hours"}
