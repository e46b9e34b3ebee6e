"""Compiles a JAX function of one point to vector code, through LLVM. It uses only the rest of `runtime`."""
