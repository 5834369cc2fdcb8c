from tests.samples import sunmesh_json


def test_the_demo_runs_the_firmware_against_the_gateway_over_mqtt():
    result = sunmesh_json("demo", "--days", 1)
    assert result["slots"] == 288
    assert result["telemetry_received"] >= 12 * 20
    assert result["allocations_applied"] >= 12 * 3
    assert result["readings_delivered"] == result["readings_taken"] > 12 * 100
    assert result["fallbacks"] == 0
