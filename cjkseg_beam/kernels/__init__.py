"""How inner loops are compiled with numba, called and cached."""
