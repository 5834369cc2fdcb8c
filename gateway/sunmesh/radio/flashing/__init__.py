"""Putting the firmware and a node's settings on a board that runs MicroPython.

`image` chooses and compiles the files, and `lora_driver` fetches the one that is not ours.
`console` gets hold of the board, `installation` takes it from its old firmware to the new, and
`findings` says what its trial showed. The board's side is `sunmote.update`, which it
imports, with `site`.
"""
