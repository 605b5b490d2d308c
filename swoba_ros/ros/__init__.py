"""The node and the player: the only modules that import ROS."""
