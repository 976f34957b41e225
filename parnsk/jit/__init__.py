"""What kernels are built from: decorators, the compiler and its cache, and primitives."""
