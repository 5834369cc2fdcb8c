"""From lines of text to cells: their titles, their numbers, and which columns to take.

Begin at `layout`, which is what a format must say. `columns` chooses, and `rows` reads. Imports
`times`, and knows no format by name.
"""
