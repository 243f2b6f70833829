"""One HTML file with the answer, the body in 3D, and all that it rests on."""
