"""Entry points (`pico`, `esp32_s3`, `usb_modem`) and what they share. These need a board.

Begin at `pico`, then read `life`. With `update`, only this may import `machine`.
"""
