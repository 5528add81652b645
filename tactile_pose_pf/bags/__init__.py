"""Reading and writing rosbag2 recordings, and their messages, with no ROS."""
