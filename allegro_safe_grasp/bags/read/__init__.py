"""The three kinds of bag file, each read from front to back.

rosbags' own readers need a file's index, so they refuse what a killed recorder leaves, and one
topic that they do not understand can block a whole bag. These need neither index nor definitions.
"""
