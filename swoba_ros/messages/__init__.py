"""From ROS messages to samples: the input path that the node and the command line share."""
