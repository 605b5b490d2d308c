"""Reading recordings: ROS 1, SQLite and MCAP; whole, split, compressed or cut short.

rosbags decodes the messages, but its readers refuse a file that has lost its index. So the
containers are read with `mcap` and `sqlite3`, and ROS 1's, for which there is no library, by hand.
"""

from swoba_ros.recordings.bags.recording import Recording

__all__ = ["Recording"]
