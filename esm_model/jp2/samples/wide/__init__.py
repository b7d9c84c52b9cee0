"""Our own reversible Part 1 codec, whose 64-bit coefficients hold samples of up to 32 bits.

numba compiles it. `tile_decoder` imports numba. `tile_encoder` does so only the first time, and
afterwards loads the machine code that it has kept.
"""
