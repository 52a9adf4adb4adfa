"""The CAN side: codecs, link states and watchdogs. Needs no ROS."""
