"""What is made of the results: an orientation at each IMU sample, a smoothed one, and a report."""
