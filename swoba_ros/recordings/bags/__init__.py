"""Reading recordings: ROS 1, SQLite and MCAP; whole, split, compressed or cut short.

rosbags decodes the messages. The containers are read here, because its readers refuse a file that
lost its index, and a ROS 1 bag's index would grow in memory with the bag.
"""

from swoba_ros.recordings.bags.recording import Recording

__all__ = ["Recording"]
