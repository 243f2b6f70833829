"""The stiffness of orders 1 and 2: applied, and assembled."""
