"""Emulated Picos, modems and a real gateway, all in one virtual time. docs/rig.md describes it."""
