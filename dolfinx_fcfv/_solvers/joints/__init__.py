"""Contact and bolts, each as a few linear solves. `steps.py` runs them."""
