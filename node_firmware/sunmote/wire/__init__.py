"""What all nodes must agree on: the bytes of frames and messages, and the moments of a slot.

Begin at `frames`. A frame crosses one hop and holds `messages`, which hold `payloads` and go from
end to end. Imports nothing else of the firmware.
"""
