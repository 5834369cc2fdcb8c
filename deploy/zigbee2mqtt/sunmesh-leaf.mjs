// An external converter for Zigbee2MQTT 2.x. docs/leaves.md gives the contract that it meets.
// Change `zigbeeModel` to your device's model id, and the last two fields to its sensors.

import {Zcl} from 'zigbee-herdsman';
import {access, presets} from 'zigbee-herdsman-converters/lib/exposes';
import {deviceAddCustomCluster} from 'zigbee-herdsman-converters/lib/modernExtend';

const CLUSTER = 'sunmesh';
const {INT16, UINT16, UINT24, UINT32} = Zcl.DataType;
const parameters = (types) => Object.entries(types).map(([name, type]) => ({name, type}));

// One command holds a whole report. Attributes could be reported apart, and mix two moments.
const report = parameters({
    boot: UINT16,
    seq: UINT32,
    uptime_s: UINT32,
    battery_mj: UINT32,
    harvested_dj: UINT32,
    plan: UINT16,
    temperature: INT16,
    soil_moisture: UINT16,
});
const lease = parameters({plan: UINT16, valid_s: UINT24, budget_uw: UINT24, readings_per_day: UINT24});
// For a leaf with a floor or a ceiling, the same command has two more fields.
const longLease = [...lease, ...parameters({max_interval_s: UINT24, min_interval_s: UINT24})];

// A failed sensor sends the "invalid" value of its type, which may be handed on as NaN.
const sensed = (raw, invalid, scale) => (raw === invalid || Number.isNaN(raw) ? null : raw / scale);

const fromReport = {
    cluster: CLUSTER,
    type: ['commandSunmeshReport'],
    convert: (model, {data}) => {
        const values = {
            boot: data.boot,
            seq: data.seq,
            time: new Date().toISOString(),
            uptime_s: data.uptime_s,
            battery_j: data.battery_mj / 1000,
            harvested_j: data.harvested_dj / 10,
            plan: Number.isNaN(data.plan) ? 0xffff : data.plan,
            temperature: sensed(data.temperature, -0x8000, 100),
            soil_moisture: sensed(data.soil_moisture, 0xffff, 10000),
        };
        // Zigbee2MQTT caches all but `action`. These two keys tell the gateway what is fresh.
        return {...values, action: 'report', reported: Object.keys(values)};
    },
};

const toLease = {
    key: ['lease'],
    convertSet: async (entity, key, value) => {
        // A lease that waited in the queue for a sleeping device would be old when it arrived.
        const options = {sendPolicy: 'immediate', disableDefaultResponse: true};
        if (value.max_interval_s || value.min_interval_s) {
            const fields = {max_interval_s: 0, min_interval_s: 0, ...value};
            await entity.command(CLUSTER, 'sunmeshLongLease', fields, options);
        } else {
            await entity.command(CLUSTER, 'sunmeshLease', value, options);
        }
    },
};

export default {
    zigbeeModel: ['sunmesh-leaf'],
    model: 'sunmesh-leaf',
    vendor: 'sunmesh',
    description: 'Solar-powered sensor mote',
    extend: [
        deviceAddCustomCluster(CLUSTER, {
            name: CLUSTER,
            ID: 0xfc53,
            attributes: {},
            commands: {
                sunmeshLease: {name: 'sunmeshLease', ID: 0, parameters: lease},
                sunmeshLongLease: {name: 'sunmeshLongLease', ID: 0, parameters: longLease},
            },
            commandsResponse: {sunmeshReport: {name: 'sunmeshReport', ID: 0, parameters: report}},
        }),
    ],
    fromZigbee: [fromReport],
    toZigbee: [toLease],
    exposes: [
        presets.temperature(),
        presets.numeric('soil_moisture', access.STATE),
        presets.numeric('battery_j', access.STATE).withUnit('J'),
    ],
};
