"""The stiffness of orders 1 and 2, both matrix-free and as an assembled matrix."""
