from tests.samples import sunmesh_json


def test_the_demo_carries_every_report_and_allocation_over_mqtt():
    result = sunmesh_json("demo", "--days", 1)
    assert result["telemetry_received"] == 12 * result["slots"] == 12 * 96
    assert result["allocations_applied"] > 12 * 48
    assert result["fallbacks"] == 0
