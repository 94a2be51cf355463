"""The heuristic for the paper's model on a CPU, with an item in each lane of the vector registers.

A *pack* of items shares one grid and every loop, so each load is aligned and each minimum is a
plain vector operation. Rows lie in one buffer and are worked on in tiles. Their number and length
are run-time values, so one compiled program serves items of every size.
"""
