// A device-profile codec for ChirpStack v4. docs/leaves.md gives the contract that it meets.
// Change the last two fields to your device's sensors. The gateway packs downlinks itself.

// Name, bytes (big-endian), and counts to the unit.
var REPORT = [
  ["boot", 2, 1],
  ["seq", 4, 1],
  ["uptime_s", 4, 1],
  ["battery_j", 4, 1000],
  ["harvested_j", 4, 10],
  ["plan", 2, 1],
  ["temperature", 2, 100],
  ["soil_moisture", 2, 10000],
];

function decodeUplink(input) {
  var length = REPORT.reduce(function (sum, field) { return sum + field[1]; }, 0);
  if (input.bytes.length !== length) {
    throw new Error("a report has " + length + " bytes, not " + input.bytes.length);
  }
  var data = {};
  var at = 0;
  REPORT.forEach(function (field) {
    var name = field[0];
    var raw = 0;
    // Shifts would overflow at 31 bits.
    for (var i = 0; i < field[1]; i++) raw = raw * 256 + input.bytes[at++];
    if (name === "temperature" && raw >= 0x8000) raw -= 0x10000;
    var failed = raw === -0x8000 || (name === "soil_moisture" && raw === 0xffff);
    data[name] = failed ? null : raw / field[2];
  });
  return { data: data };
}
