from setuptools import find_packages, setup

setup(name="allegro_safe_grasp", version="0.1.0", packages=find_packages(include=["allegro_safe_grasp*"]))
