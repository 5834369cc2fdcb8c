"""Entry points (`pico`, `esp32_s3`, `usb_modem`) and what they share. These need a board.

Begin at `pico`, then read `life`. With `update`, only this may import `machine`.
"""

import gc

# Loading leaves so much garbage between what lasts that no room would be left in one piece.
# `start` ends this, once all is loaded.
if hasattr(gc, "threshold"):
    gc.threshold(24_000)
