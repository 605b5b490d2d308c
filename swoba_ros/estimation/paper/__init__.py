"""The paper: sliding windows, Davenport's q method, and the error model.

"Frozen" is the paper's b(0), and "start" its n(0): ENU at the first epoch, still in inertial space.
"""
