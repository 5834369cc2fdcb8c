"""`sunmesh run`, with a bridge that takes its updates from a file, and will also misbehave.

Each slot it does what `request.json` says, and writes the motes' states to `states.json`.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path

from sunmesh.cli.app import main
from sunmesh.radio.bridge import Bridge
from sunmesh.radio.flashing.image import _compile, build_image
from sunmesh.radio.key_file import load_keyring
from sunmesh.radio.updates.packing import Wanted

usual_downlinks, started = Bridge.downlinks, []


def downlinks(bridge, now_ms):
    if (path := Path("request.json")).exists():
        obey(bridge, now_ms, **json.loads(path.read_text()))
        path.unlink()
    states = {name: asdict(state) for name, state in bridge.updates.states().items()}
    Path("states.json").write_text(json.dumps(states))
    return usual_downlinks(bridge, now_ms)


def obey(bridge, now_ms, sensors=None, modules=None, forged_sensors=None, replay=None):
    updates = bridge.updates
    if replay is not None:  # As one could who had recorded it, and could also seal messages.
        vars(updates).update(vars(Bridge(bridge._site, load_keyring(bridge._site), {}).updates))
        updates.start(started[replay])
        return
    wanted = Wanted(sensors=sensors, firmware=modules and firmware_with(modules))
    started.append(updates.pack({"hedge": wanted}, now_ms))
    updates.start(started[-1])
    if forged_sensors:  # As a relay could: the offer is true, and the pieces are not.
        forged = updates.pack({"hedge": Wanted(sensors=forged_sensors)}, now_ms)
        assert forged.pieces == started[-1].pieces
        updates.update = replace(started[-1], bundle=forged.bundle)


def firmware_with(modules):
    image = build_image("pico", {"name": "rylr998"}, None)
    sources = {path: text.encode() for path, text in modules.items()}
    return replace(
        image, sources=image.sources | sources, compiled=image.compiled | _compile(sources)
    )


if __name__ == "__main__":
    Bridge.downlinks = downlinks
    main()
